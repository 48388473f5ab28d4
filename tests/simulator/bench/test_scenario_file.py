import pytest
from thermcomp.simulator import load_scenario
from thermcomp.simulator.bench.scenario_file import BUILT_IN

HEAD = 'version = 1\n[[duty]]\nlasts = "90min"\nspindle_rpm = 8000\n'


@pytest.mark.parametrize("name", BUILT_IN)
def test_every_built_in_scenario_loads(name):
    assert load_scenario(name).duration_s >= 6 * 3600


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_from_notepad_reads_the_same(tmp_path, encoding):
    path = tmp_path / "mine.toml"
    path.write_text(f"# Größe\n{HEAD}feed_mm_min = 500", encoding=encoding, newline="\r\n")
    (phase,) = load_scenario(path).duty
    assert (phase.lasts_s, phase.spindle_rpm, phase.feed_mm_min) == (5400, 8000, (500, 500, 500))


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", "version is missing"),
        ("version = 2", "newer than this thermcomp"),
        ("version = 1", "duty is missing"),
        ("version = ", "not valid TOML"),
        ("version = 1\nduty = []", "duty"),
        ("version = 1\n[duty]\nlasts = '1h'", r"\[\[duty\]\]"),
        (HEAD + "spindel_rpm = 1", "Did you mean spindle_rpm"),
        (HEAD + "[[duty]]\nlasts = 90", "duty 2: lasts = 90 is not a time"),
        (HEAD + "[[duty]]\nspindle_rpm = 1", 'duty 2: lasts is missing.*"90min"'),
        (HEAD + "lasts_s = 5", "Keep one"),
        (HEAD.replace("8000", "80000"), "spindle_rpm = 80000.*12000"),
        (HEAD.replace("8000", "nan"), "spindle_rpm"),
        (HEAD + "stroke = [0.8, 0.2]", "rising"),
        (HEAD + "[[faults]]\nkind = 'melted'", "'melted' is no fault. Use one of: dead"),
        (HEAD + "[[faults]]\nkind = 'dead'", "sensor is missing"),
        (HEAD + "[[faults]]\nkind = 'dead'\nsensor = 'PT10'", "no sensor 'PT10'. Use one of: spindle_bearing"),
        (HEAD + "[[faults]]\nkind = 'dead'\nsensor = 'bed'\nby_k = 3", "by_k means nothing"),
        (HEAD + "[[faults]]\nkind = 'gone'\ndevice = 'module'", "own_device = true"),
    ],
)
def test_a_wrong_scenario_says_where_and_what_to_do(tmp_path, text, told):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(ValueError, match=f"mine.toml: .*{told}"):
        load_scenario(path)


def test_all_problems_are_reported_together(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(HEAD + "cutting_kw = -1\n[ambient]\nswing = 2")
    with pytest.raises(ValueError, match=r"(?s)2 problems.*swing_k.*cutting_kw"):
        load_scenario(path)


def test_a_misspelt_name_gets_the_nearest():
    with pytest.raises(ValueError, match="Did you mean shift"):
        load_scenario("shfit")
