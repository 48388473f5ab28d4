import hashlib
import re
import subprocess
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from thermcomp.calibration import Comparison, Finding, FitResult, LeftOut, SensorCount
from thermcomp.calibration.report import write_fit_report
from thermcomp.calibration.report.chart import run_chart
from thermcomp.models import Input, Model, Part, Series
from thermcomp.models.transfer.drives import Factor
from thermcomp.models.transfer.lags import Lags
from thermcomp.recordings import write_csv

from ...browser import chromium_flags
from ...models.screw.rig import screw_model, strokes
from ...outside import program, thermcomp

pytestmark = pytest.mark.slow
ODD_NAMES = ['<script>document.title="run"</script>', '"><img src=x>', r"$\frac{a$ & {b}", "主軸温度", "حرارة"]


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.elements, self.rows, self.text, self._row = [], [], "", None
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.elements.append((tag, dict(attrs)))
        if tag == "tr":
            self._row = []
        elif tag in ("td", "th"):
            self._row.append("")

    def handle_endtag(self, tag):
        if tag == "tr":
            self.rows.append(self._row)
            self._row = None

    def handle_data(self, data):
        self.text += data
        if self._row:
            self._row[-1] += data

    def curves(self, kind):
        return [attrs for tag, attrs in self.elements if tag == "path" and attrs["class"].split()[0] == kind]


def result_with(runs=("monday", "tuesday"), target="dz_um", sensor="head", rows=400):
    """The error is ±10 µm, and the prediction of run n misses it by n µm."""
    inputs = (Input(sensor, "temperature", "degC", (20, 31), (0, 11)),)
    term = Lags(inputs, [(Factor(sensor),)], np.array([60.0]), np.ones((1, 1, 1)))
    measured_um = np.where(np.arange(rows) % 2, 10.0, -10.0)[:, None]
    return FitResult(
        Model(inputs, (target,), (Part(term, (target,)),), origin={"runs": list(runs), sensor: {target: sensor}}),
        (),
        tuple(LeftOut(name, 30.0 * np.arange(rows), measured_um, measured_um + n) for n, name in enumerate(runs, 1)),
        "Whole runs were left out.",
        findings=(Finding("frozen", target, runs[0], f"{sensor} stood still", 12),),
        comparison=(Comparison(target, "none", {}, 10.0), Comparison(target, "transfer", {"by": sensor}, 1.5, True)),
        ranking=(sensor, "bed"),
        sensor_counts=(SensorCount((sensor,), {target: 1.75}), SensorCount((sensor, "bed"), {target: 1.5})),
        notes=(f"{target} is taken as µm",),
        warnings=(f"{sensor} is loose",),
    )


def page_of(result, tmp_path):
    write_fit_report(result, tmp_path / "report.html")
    return Page(tmp_path / "report.html")


def points(svg, kind):
    """The strokes of a curve, each as (points, 2) in the path's own coordinates."""
    path = re.search(rf'd="([^"]*)" class="{kind}[ "]', svg)[1]
    strokes = [re.findall(r"-?\d+", stroke.removesuffix("h0")) for stroke in path.split("M")[1:]]
    return [np.array(stroke, dtype=int).reshape(-1, 2).cumsum(axis=0) for stroke in strokes]


def test_the_report_holds_the_figures_and_the_evidence(tmp_path):
    page = page_of(result_with(), tmp_path)
    assert ["dz_um", "2", "10.00", "1.50", "10.0", "2.0", "1.50", "85.0", "85.0", "2 of 2"] in page.rows
    assert ["2", "tuesday", "400", "10.00", "2.00", "10.0", "2.0", "2.00", "80.0", ""] in page.rows
    assert ["transfer", "by = head", "1.50", "", "chosen"] in page.rows
    assert ["no compensation", "", "10.00", "", ""] in page.rows
    assert ["2", "and bed", "1.50"] in page.rows
    assert ["frozen", "monday", "dz_um", "head stood still"] in page.rows
    assert ["head", "temperature", "°C", "20.0 to 31.0", "0.0 to 11.0"] in page.rows
    for words in ("Whole runs were left out.", "head is loose", "dz_um is taken as µm", "bed (not used)"):
        assert words in page.text
    assert [len(page.curves(kind)) for kind in ("measured", "predicted", "residual")] == [2, 2, 2]


@pytest.mark.parametrize("name", ODD_NAMES)
def test_users_names_stay_text_and_nothing_is_fetched(tmp_path, name):
    plain = page_of(result_with(), tmp_path)
    page = page_of(result_with((name, "tuesday"), f"{name} z", f"{name} t"), tmp_path)
    assert [(tag, list(attrs)) for tag, attrs in page.elements] == [(tag, list(attrs)) for tag, attrs in plain.elements]
    assert ["frozen", name, f"{name} z", f"{name} t stood still"] in page.rows
    assert not {"script", "link", "img", "iframe"} & {tag for tag, _ in page.elements}
    anchors = {f"#{attrs['id']}" for _, attrs in page.elements if "id" in attrs}
    assert {attrs["href"] for _, attrs in page.elements if "href" in attrs} <= anchors
    assert "url(" not in page.text


def test_a_file_name_that_is_not_utf8_does_not_stop_the_report(tmp_path):
    assert "w\ufffdrme" in page_of(result_with(("w\udce4rme",)), tmp_path).text


def test_a_run_made_worse_is_marked_and_one_never_measured_is_not_scored(tmp_path):
    result = result_with()
    monday, tuesday = result.left_out
    runs = (
        replace(monday, predicted_um=-monday.measured_um),
        replace(tuesday, measured_um=tuesday.measured_um * np.nan),
    )
    page = page_of(replace(result, left_out=runs), tmp_path)
    assert page.rows[1][-2:] == ["−100.0", "0 of 1"]
    assert "would have made worse" in page.text
    assert len(page.curves("measured")) == 1


def test_many_long_noisy_runs_make_a_small_file(tmp_path):
    page_of(result_with([f"run {n}" for n in range(32)], rows=20_000), tmp_path)
    assert (tmp_path / "report.html").stat().st_size < 600_000


def test_thinning_a_long_run_loses_no_peak():
    measured_um = np.zeros(50_001)
    measured_um[12_345] = 40
    (stroke,) = points(run_chart(np.arange(50_001.0), measured_um, np.full(50_001, 40.0), label=""), "measured")
    (predicted,) = points(run_chart(np.arange(50_001.0), measured_um, np.full(50_001, 40.0), label=""), "predicted")
    peak = stroke[stroke[:, 1].argmin()]
    assert len(stroke) < 400
    assert peak[1] == predicted[0, 1]
    assert (peak[0] - stroke[0, 0]) / np.ptp(stroke[:, 0]) == pytest.approx(0.2469, abs=0.001)


def test_no_line_is_drawn_where_nothing_was_measured():
    time_s = 30.0 * np.arange(600)
    true_um = np.sqrt(time_s)
    frozen = run_chart(time_s, np.where(abs(time_s - 9000) < 1800, np.nan, true_um), true_um, label="")
    assert [len(points(frozen, kind)) for kind in ("measured", "predicted", "residual")] == [2, 1, 2]
    assert 'class="gap"' in frozen
    probed = run_chart(time_s, np.where(time_s % 900, np.nan, true_um), true_um, label="")
    assert [len(stroke) for stroke in points(probed, "measured")] == [1] * 20


@pytest.mark.parametrize("rows", [1, 2, 100])
def test_a_flat_or_instant_run_still_has_axes(rows):
    svg = run_chart(np.zeros(rows), np.zeros(rows), np.zeros(rows), label="")
    assert "nan" not in svg
    assert points(svg, "measured")


def test_the_report_is_never_written_over_an_input(tmp_path):
    (log := tmp_path / "run.csv").write_text("precious")
    with pytest.raises(ValueError, match="is an input"):
        write_fit_report(result_with(), log, [log])
    assert log.read_text() == "precious"


def test_fit_and_evaluate_write_reports_of_the_model_file_that_they_name(tmp_path):
    logs = [tmp_path / f"day {n} <b>.csv" for n in range(3)]
    time_s = 60.0 * np.arange(200)
    for n, log in enumerate(logs, 1):
        rise = n * -np.expm1(-time_s / (1000 * n))
        noise = np.random.default_rng(n).normal(0, 0.02, (3, 200))
        rows = zip(time_s, 20 + 4 * rise + noise[0], 21 + noise[1], -9 * rise + noise[2], strict=True)
        write_csv(log, ["time_s", "主軸", "bed", "dz_um"], rows)
    model, fitted, scored = tmp_path / "model.json", tmp_path / "fit.html", tmp_path / "evaluate.html"
    flags = ["--target", "dz_um", "--family", "regression", "--out", model, "--report", fitted]
    assert thermcomp("fit", *logs[:2], *flags).returncode == 0
    assert thermcomp("evaluate", model, *logs[1:], "--probe-every", "60min", "--report", scored).returncode == 0
    for page in map(Page, (fitted, scored)):
        assert hashlib.sha256(model.read_bytes()).hexdigest() in page.text
        assert len(page.curves("residual")) == 2
        assert "主軸" in page.text
    assert "one measurement every 60 min" in page.text
    assert "optimistic: day 1 <b>.csv." in page.text


def test_a_browser_prints_it(tmp_path):
    write_fit_report(result_with(ODD_NAMES), tmp_path / "report.html")
    flags = [*chromium_flags(), f"--user-data-dir={tmp_path / 'profile'}"]
    pdf = tmp_path / "report.pdf"
    command = [program("chromium"), *flags, f"--print-to-pdf={pdf}", (tmp_path / "report.html").as_uri()]
    subprocess.run(command, capture_output=True, check=True, timeout=180)
    assert 3 <= len(re.findall(rb"/Type /Page\b", pdf.read_bytes())) <= 5
    assert b"calibration report" in pdf.read_bytes()  # a script in a name would have changed the title


def test_a_screws_growth_is_drawn_steep_where_the_nut_has_worked(tmp_path):
    model, (time_s, values) = screw_model(), strokes(400, 600, 9000, 1800, 2)
    um = model.simulate(time_s, values, values[0])
    result = FitResult(model, (Series("day", time_s, values, um),), (LeftOut("day", time_s, um, 0.9 * um),), "")
    write_fit_report(result, tmp_path / "report.html")
    curves = Page(tmp_path / "report.html").curves("growth")
    heights = [-np.array(curve["d"][1:].split(), dtype=float)[1::2] for curve in curves]
    assert len(heights) == 5 and heights[-1][-1] > heights[0][-1]
    assert heights[-1][-1] - heights[-1][-4] > 5 * (heights[-1][3] - heights[-1][0]) >= 0
