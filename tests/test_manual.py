"""The manual: its commands run, its links lead somewhere, and its generated pages are current."""

import json
import re
import shlex
import signal
import subprocess
import sys
import tomllib
from contextlib import ExitStack

import jsonschema
import pytest
from thermcomp.config import site_from_dict
from thermcomp.models import load_model

from docs.generate import pages
from docs.generators.api import meaning, public_packages

from .cli.test_simulate import simulating
from .daemon.sites import write_site
from .outside import ROOT, thermcomp

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def blocks(page, language):
    return re.findall(f"(?s)```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"))


def follow(script, folder):
    """Runs the commands. Gives what the last of them printed, and what the last simulator did."""
    simulator = None
    with ExitStack() as stack:
        for line in script.splitlines():
            # Only the pace is not as printed.
            program, *words = shlex.split(line.replace("--speed 300", "--fast"), comments=True)
            assert program == "thermcomp"
            if words[-1] != "&":
                done = thermcomp(*words, cwd=folder, input="y\n")
                assert done.returncode == 0, (line, done.stderr)
                continue
            if simulator:
                simulator.send_signal(signal.SIGINT)
                simulator.communicate()
            simulator = stack.enter_context(simulating(folder, *words[1:-1]))
        return done.stdout, simulator.communicate()[0]


def z_before_and_after_um(printed, figure="peak"):
    cells = re.search(r"(?m)^z +dz_um +(.*)", printed)[1].split()
    return map(float, cells[:2] if figure == "peak" else cells[2:4])


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder after the tutorial's commands, and what the last simulator printed."""
    folder = tmp_path_factory.mktemp("tutorial")
    return folder, follow("".join(blocks("docs/tutorials/from-logs.md", "sh")), folder)[1]


@pytest.mark.slow
def test_the_tutorial_ends_with_a_machine_whose_drift_is_cut_tenfold(tutorial):
    before_um, after_um = z_before_and_after_um(tutorial[1])
    assert before_um > 50 and after_um < before_um / 10


@pytest.mark.slow
def test_the_second_tutorial_ends_with_a_machine_that_has_learned(tmp_path):
    _, simulator = follow("".join(blocks("docs/tutorials/from-probes.md", "sh")), tmp_path)
    before_um, after_um = z_before_and_after_um(simulator, "RMSE")
    assert after_um < before_um / 4
    assert load_model(tmp_path / "learned.json").learning.targets["dz_um"].lessons > 40


@pytest.mark.slow
def test_the_readmes_way_in_with_logs_works(tutorial, tmp_path):
    for day in ("monday", "tuesday", "wednesday"):
        # Every fifth row, to keep it short.
        head, *rows = (tutorial[0] / f"{day}.csv").read_text(encoding="utf-8").splitlines(keepends=True)
        (tmp_path / f"{day}.csv").write_text("".join([head, *rows[::5]]), encoding="utf-8")
    before_um, after_um = z_before_and_after_um(follow(blocks("README.md", "sh")[0], tmp_path)[1])
    assert after_um < before_um / 5


@pytest.mark.slow
def test_the_readmes_way_in_with_a_probe_works(tmp_path):
    machine = "thermcomp simulate --scenario production --model model.json --duration 1d --cycle 300s --fast &\n"
    script = machine + blocks("README.md", "sh")[1].replace("thermcomp run", f"{machine}thermcomp run")
    assert len(re.findall(r"(?m)^z .* learned ", follow(script, tmp_path)[0])) >= 5


def test_the_readmes_make_targets_run_what_is_tested_elsewhere():
    targets = [shlex.split(line, comments=True) for line in blocks("README.md", "sh")[2].splitlines()]
    plans = [
        subprocess.check_output([*words, "--dry-run", "--no-print-directory"], cwd=ROOT, text=True) for words in targets
    ]
    assert plans[0].rstrip().endswith("thermcomp demo") and "bin/pytest" in plans[1]


@pytest.mark.slow
def test_the_python_example_runs_on_the_tutorials_logs(tutorial, monkeypatch):
    monkeypatch.chdir(tutorial[0])
    names = {}
    exec(blocks("docs/how-to/calibration.md", "python")[0], names)
    assert abs(names["error_um"] - names["unseen"].column("dz_um").values).max() < 8


def test_the_probe_example_is_a_valid_part_of_a_site_file(tmp_path):
    examples = tomllib.loads("".join(blocks("docs/how-to/operation.md", "toml")))
    document = tomllib.loads(write_site(tmp_path).read_text()) | examples
    assert site_from_dict(document, tmp_path, "the example").probe.errors["z"].scale == 0.1


@pytest.mark.slow  # and its text depends on the pinned pydantic and typer
def test_the_reference_is_what_the_code_says():
    assert [path.name for path, text in pages().items() if path.read_text(encoding="utf-8") != text] == []


def test_every_public_name_says_what_it_is():
    names = [(package, name) for package in public_packages() for name in package.__all__]
    assert len(names) > 100
    assert [f"{package.__name__}.{name}" for package, name in names if not meaning(package, name)] == []


@pytest.mark.slow
def test_the_model_schema_takes_real_model_files_and_no_misspelt_key(tutorial):
    check = jsonschema.Draft202012Validator(json.loads((ROOT / "docs/reference/model.schema.json").read_bytes()))
    paths = [*ROOT.glob("docs/examples/*.json"), *ROOT.glob("tests/releases/*/models/*"), tutorial[0] / "model.json"]
    for path in paths:
        check.validate(json.loads(path.read_bytes()))
    assert not check.is_valid(json.loads(paths[-1].read_bytes().replace(b'"outputs"', b'"output"')))


@pytest.mark.slow
def test_the_schema_takes_real_site_files_and_no_misspelt_key(tutorial):
    schema = json.loads((ROOT / "docs/reference/site.schema.json").read_text(encoding="utf-8"))
    texts = [thermcomp("init", "--controller", name, "--out", "-").stdout for name in ("sinumerik", "linuxcnc")]
    texts += [path.read_text() for path in (tutorial[0] / "site.toml", ROOT / "deploy/compose/site.toml")]
    for text in texts:
        jsonschema.validate(tomllib.loads(text), schema)
    with pytest.raises(jsonschema.ValidationError, match="limit_um"):
        jsonschema.validate(tomllib.loads(texts[-1].replace("limit_um", "limit")), schema)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_somewhere_and_every_page_is_linked():
    broken, linked = [], {ROOT / "README.md"}
    for page in PAGES:
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
            target = (page.parent / path).resolve() if path else page
            linked |= {target} - {page}
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {path}#{anchor}")
    assert (broken, set(PAGES) - linked) == ([], set())


def test_help_loads_nothing_heavy():
    code = "import sys; from thermcomp.cli.main import build_app; build_app(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "typer" in loaded and not loaded & {"numpy", "pydantic", "scipy", "polars", "matplotlib", "aiohttp"}
