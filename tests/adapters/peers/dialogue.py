"""A peer that takes a line of JSON on stdin, and answers with `peer JSON` among whatever else it prints."""

import json
import subprocess


class Dialogue:
    """Its first answer, `greeting`, comes unasked when it is ready. It ends when its input does."""

    def __init__(self, command, **options):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        self.process = subprocess.Popen(list(map(str, command)), text=True, **pipes, **options)
        self.greeting = self._answer()

    def _answer(self):
        chatter = []
        for line in self.process.stdout:
            if line.startswith("peer "):
                return json.loads(line.removeprefix("peer "))
            chatter.append(line)
        raise RuntimeError(f"{self.process.args} has ended:\n{''.join(chatter)}")

    def ask(self, message):
        print(json.dumps(message), file=self.process.stdin, flush=True)
        return self._answer()

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdin.close()
        self.process.stdout.close()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()
