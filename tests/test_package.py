"""thermcomp as others install it: from a wheel, and from a git URL."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest

from .outside import ROOT, program

pytestmark = pytest.mark.slow


def files_in(folder):
    return {
        path.relative_to(folder): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file() and path.suffix != ".pyc"
    }


def installed(what, folder):
    flags = ["--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--target", folder]
    subprocess.run([sys.executable, "-m", "pip", "install", *flags, what], check=True)
    return folder


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A repository of the packages as they stand in the checkout, and their files."""
    folder = tmp_path_factory.mktemp("source")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    for package in project["tool"]["setuptools"]["package-dir"].values():
        shutil.copytree(ROOT / package, folder / package, ignore=shutil.ignore_patterns("__pycache__"))
    files = files_in(folder)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(ROOT / name, folder)
    git = [program("git"), "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for words in (["init"], ["add", "."], ["commit", "--message", "All files"]):
        subprocess.run([*git, *words], check=True, capture_output=True)
    return folder, files


def run_from(folder, *words):
    environment = {**os.environ, "PYTHONPATH": str(folder)}
    options = {"cwd": folder.parent, "env": environment, "text": True}
    where = [sys.executable, "-c", "import thermcomp.cli; print(thermcomp.cli.__file__)"]
    assert subprocess.check_output(where, **options).startswith(str(folder))
    done = subprocess.run([folder / "bin/thermcomp", *words], capture_output=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_wheel_holds_every_file_and_its_demo_cuts_the_peak_error_tenfold(source, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source[0]], check=True)
    folder = installed(next(tmp_path.glob("*.whl")), tmp_path / "installed")
    assert files_in(folder / "thermcomp") == source[1]
    printed = run_from(folder, "demo")
    rows = [line.split() for line in printed.splitlines() if line[:2] in ("x ", "y ", "z ")]
    before_um, after_um = (max(float(row[column]) for row in rows) for column in (2, 3))
    assert "Simulated" in printed and len(rows) == 3 and before_um >= 10 * after_um
    assert (tmp_path / "thermcomp-demo" / "before-after.png").read_bytes().startswith(b"\x89PNG")


def test_a_git_url_gives_the_same_files_and_runs_the_demo_of_learning(source, tmp_path):
    folder = installed(f"git+{source[0].as_uri()}", tmp_path / "installed")
    assert files_in(folder / "thermcomp") == source[1]
    assert "probe" in run_from(folder, "demo", "--learn")
