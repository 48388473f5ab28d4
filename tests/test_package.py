import shutil
import subprocess
import sys
import tomllib
import zipfile

from .outside import ROOT


def test_the_wheel_holds_every_file_and_runs_the_demo_outside_the_checkout(tmp_path):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    source, installed = tmp_path / "source", tmp_path / "installed"
    for folder in project["tool"]["setuptools"]["package-dir"].values():
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    files = {f"thermcomp/{path.relative_to(source)}" for path in source.rglob("*") if path.is_file()}
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if name.startswith("thermcomp/")} == files
        wheel.extractall(installed)

    # The working folder comes first on the path, before the editable install.
    where = [sys.executable, "-c", "import thermcomp.cli; print(thermcomp.cli.__file__)"]
    assert subprocess.check_output(where, cwd=installed, text=True).startswith(str(installed))
    done = subprocess.run([sys.executable, "-m", "thermcomp.cli", "demo"], cwd=installed, capture_output=True)
    assert done.returncode == 0, done.stderr
