"""The manual: its commands run, its links lead somewhere, and its generated pages are current."""

import json
import re
import runpy
import shlex
import signal
import subprocess
import sys
import tomllib
from contextlib import ExitStack

import jsonschema
import pytest
from thermcomp.config import site_from_dict

from .cli.test_simulate import simulating
from .daemon.sites import write_site
from .outside import ROOT, thermcomp

PAGES = sorted([*ROOT.glob("*.md"), *ROOT.glob("docs/**/*.md")])


def blocks(page, language):
    return re.findall(f"(?s)```{language}\n(.*?)```", (ROOT / page).read_text(encoding="utf-8"))


@pytest.fixture(scope="module")
def tutorial(tmp_path_factory):
    """The folder after the tutorial's commands, and what the last simulator printed."""
    folder, simulator = tmp_path_factory.mktemp("tutorial"), None
    with ExitStack() as stack:
        for line in "".join(blocks("docs/tutorial.md", "sh")).splitlines():
            # Only the pace is not as printed.
            program, *words = shlex.split(line.replace("--speed 300", "--fast"))
            assert program == "thermcomp"
            if words[-1] != "&":
                done = thermcomp(*words, cwd=folder, input="y\n")
                assert done.returncode == 0, (line, done.stderr)
                continue
            if simulator:
                simulator.send_signal(signal.SIGINT)
                simulator.communicate()
            simulator = stack.enter_context(simulating(folder, *words[1:-1]))
        return folder, simulator.communicate()[0]


def test_the_tutorial_ends_with_a_machine_whose_drift_is_cut_tenfold(tutorial):
    before_um, after_um = map(float, re.search(r"(?m)^z +dz_um +(\S+) +(\S+)", tutorial[1]).groups())
    assert before_um > 50 and after_um < before_um / 10


def test_the_python_example_runs_on_the_tutorials_logs(tutorial, monkeypatch):
    monkeypatch.chdir(tutorial[0])
    names = {}
    exec(blocks("docs/calibration.md", "python")[0], names)
    assert abs(names["error_um"] - names["unseen"].column("dz_um").values).max() < 8


def test_the_probe_example_is_a_valid_part_of_a_site_file(tmp_path):
    document = tomllib.loads(write_site(tmp_path).read_text()) | tomllib.loads(blocks("docs/operation.md", "toml")[0])
    assert site_from_dict(document, tmp_path, "the example").probe.errors["z"].scale == 0.1


def test_the_reference_is_what_the_code_says():
    pages = runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]()
    assert [path.name for path, text in pages.items() if path.read_text(encoding="utf-8") != text] == []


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
