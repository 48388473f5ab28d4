"""install.sh, below a folder of its own, with a tiny wheel in thermcomp's place. boot-unit installs the real ones."""

import os
import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.outside import ROOT

pytestmark = pytest.mark.slow

PROGRAM = """
import sys

def main():
    print({version!r})
    sys.exit(sys.argv[1:2] == ["check"] and {refuses})
"""


def wheels(folder, version, *, refuses=False, requires=None):
    folder.mkdir(parents=True)
    info = f"thermcomp-{version}.dist-info"
    metadata = f"Metadata-Version: 2.1\nName: thermcomp\nVersion: {version}\n"
    with zipfile.ZipFile(folder / f"thermcomp-{version}-py3-none-any.whl", "w") as wheel:
        wheel.writestr("stand_in.py", PROGRAM.format(version=version, refuses=refuses))
        wheel.writestr(f"{info}/METADATA", metadata + (f"Requires-Dist: {requires}\n" if requires else ""))
        wheel.writestr(f"{info}/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: py3-none-any\n")
        wheel.writestr(f"{info}/entry_points.txt", "[console_scripts]\nthermcomp = stand_in:main\n")
        wheel.writestr(f"{info}/RECORD", "")
    return folder


def install(root, *arguments, script=ROOT / "deploy/install.sh"):
    command = ["sh", script, "--root", root, *arguments]
    return subprocess.run(command, capture_output=True, text=True, env={**os.environ, "PYTHON": sys.executable})


def version(root):
    return subprocess.check_output([root / "usr/local/bin/thermcomp"], text=True).strip()


@pytest.fixture(scope="module")
def root(tmp_path_factory):
    """Installed from a folder laid out as --pack does it."""
    folder = tmp_path_factory.mktemp("shop pc")
    shutil.copytree(ROOT / "deploy", folder / "pack")
    wheels(folder / "pack/wheels", "1.0")
    done = install(folder / "root", "--linuxcnc", "cnc", "mill", script=folder / "pack/install.sh")
    assert done.returncode == 0, done.stderr
    (folder / "root/etc/thermcomp/mill/site.toml").write_text("the user's")
    return folder / "root"


def test_a_machine_gets_its_unit_and_a_link_to_its_state(root):
    units = root / "etc/systemd/system"
    assert (units / "thermcomp@.service").read_text() == (ROOT / "deploy/systemd/thermcomp@.service").read_text()
    assert "\nUser=cnc\n" in (units / "thermcomp@mill.service.d/linuxcnc.conf").read_text()
    assert (root / "etc/thermcomp/mill/state").samefile(root / "var/lib/thermcomp/mill")
    assert (root / "opt/thermcomp/current").stat().st_mode & 0o777 == 0o755


def test_an_upgrade_keeps_site_and_state_and_the_files_of_a_running_daemon(root, tmp_path):
    (root / "etc/thermcomp/mill/state/state.json").write_text("the reference")
    opt, old = root / "opt/thermcomp", version(root)
    for name in ("in-use", "unused"):
        (opt / "releases" / name / "bin").mkdir(parents=True)
    (opt / "releases/in-use/bin/python").symlink_to(shutil.which("sh"))
    with subprocess.Popen([opt / "releases/in-use/bin/python"], stdin=subprocess.PIPE):
        done = install(root, "--wheels", wheels(tmp_path / "wheels", "2.0"), "mill", "lathe")
    assert (done.returncode, version(root)) == (0, "2.0")
    assert subprocess.check_output([opt / "previous/bin/thermcomp"], text=True).strip() == old
    assert [(opt / "releases" / name).exists() for name in ("in-use", "unused")] == [True, False]
    assert (root / "etc/thermcomp/mill/site.toml").read_text() == "the user's"
    assert [path.read_text() for path in (root / "var/lib/thermcomp/mill").iterdir()] == ["the reference"]
    assert (root / "etc/thermcomp/lathe/state").is_dir()


@pytest.mark.parametrize(
    ("flaw", "message"), [({"refuses": True}, "mill/site.toml"), ({"requires": "left-behind"}, "do not suit")]
)
def test_a_failed_upgrade_changes_nothing(root, tmp_path, flaw, message):
    before = version(root), sorted(os.listdir(root / "opt/thermcomp/releases"))
    done = install(root, "--wheels", wheels(tmp_path / "wheels", "3.0", **flaw))
    assert (done.returncode, message in done.stderr) == (1, True)
    assert (version(root), sorted(os.listdir(root / "opt/thermcomp/releases"))) == before


def test_a_daemon_only_pack_installs_without_the_other_libraries(tmp_path):
    folder = wheels(tmp_path / "wheels", "4.0", requires="left-behind")
    (folder / "daemon-requirements.txt").write_text("# none for the stand-in\n")
    done = install(tmp_path / "root", "--wheels", folder)
    assert (done.returncode, version(tmp_path / "root")) == (0, "4.0"), done.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["../mill"], "will not do"),
        (["mill 3"], "will not do"),
        (["--wheels"], "needs a value"),
        (["--wheel", "x"], "not an option"),
        (["--linuxcnc", "cnc"], "needs the NAME"),
        (["--wheels", "absent", "mill"], "--pack"),
    ],
)
def test_bad_arguments_get_a_message_and_install_nothing(tmp_path, arguments, message):
    done = install(tmp_path / "root", *arguments)
    assert (done.returncode, message in done.stderr) == (1, True)
    assert not (tmp_path / "root/etc").exists()
