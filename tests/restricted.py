"""Runs `thermcomp` commands one after another, in a process in which thermcomp cannot import some modules."""

import contextlib
import io
import json
import subprocess
import sys
import warnings


def restricted(blocked, commands, python_flags=(), **options):
    """Each command's exit status and error output."""
    words = json.dumps([list(map(str, command)) for command in commands])
    done = subprocess.run(
        [sys.executable, *python_flags, __file__, " ".join(blocked), words], capture_output=True, **options
    )
    assert done.returncode == 0, done.stderr.decode(errors="replace")
    return [tuple(result) for result in json.loads(done.stdout.splitlines()[-1])]


class _Absent:
    """Libraries may still try an import and do without it, or choose by the platform. thermcomp's own may not."""

    def __init__(self, names):
        self.names = names

    def __call__(self, name, scope=None, *rest, **more):
        ours = (scope or {}).get("__name__", "").startswith("thermcomp")
        level = rest[2] if len(rest) > 2 else more.get("level", 0)
        if ours and not level and name.partition(".")[0] in self.names:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name.partition(".")[0])
        return _import(name, scope, *rest, **more)


_import = __import__


def _run(words):
    from thermcomp.cli.main import main

    sys.argv, errors = ["thermcomp", *words], io.StringIO()
    with contextlib.redirect_stderr(errors):
        try:
            main()
        except SystemExit as end:
            return (1, end.code) if isinstance(end.code, str) else (end.code or 0, errors.getvalue())
    return 0, errors.getvalue()


if __name__ == "__main__":
    import builtins

    sys.path.pop(0)  # this folder has packages named like thermcomp's
    warnings.filterwarnings("error", category=EncodingWarning, module="thermcomp")
    builtins.__import__ = _Absent(sys.argv[1].split())
    if sys.argv[2].startswith("["):
        print(json.dumps([_run(words) for words in json.loads(sys.argv[2])]))
    else:  # one command, as it would be typed
        from thermcomp.cli.main import main

        del sys.argv[1]
        main()
