import codecs
import tomllib

import pytest
from thermcomp.config import SiteError, load_setup, load_site, site_from_dict

from tests.daemon.sites import document, model_json, toml, write_site
from tests.outside import ROOT

X_AXIS = {"cancels": "dz_um", "device": "plc", "limit_um": 10, "max_rate_um_per_s": 1}
READY = {"device": "plc", "address": "holding:112"}
TABLE = {"travel_mm": [0, 500], "addresses": ["holding:100", "holding:101"]}


def problems(folder, changes):
    with pytest.raises(SiteError) as error:
        load_setup(write_site(folder, changes))
    assert "site.toml" in str(error.value)
    return error.value.problems


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"axes.z.limit_um": 4000}, "does not fit int16 at 0.1 um a count (at most 3276.7). Lower it, or use int32."),
        ({"axes.z.type": "uint16"}, "Use a signed type"),
        ({"axes.z.unit": "mm", "axes.z.scale": 1}, "one count is 1000 um"),
        ({"axes.z.unit": "degC"}, "'um', 'mm' or 'inch'"),
        ({"axes.z.limit_um": None}, "axes.z.limit_um is missing"),
        ({"axes.z.max_rate_um_per_s": 0}, "greater than 0"),
        ({"axes.z.limit_um": True}, "axes.z.limit_um = true"),
        ({"axes.z.scale": 0}, "must not be zero"),
        ({"axes.z.limit_mu": 5}, "Did you mean limit_um?"),
        ({"axes.z.enable": {"address": "coil:0", "mast": 1}}, "Did you mean mask?"),
        ({"cycle": 1}, "Did you mean cycle_s?"),
        ({"devices.plc.prot": 502}, "Did you mean port?"),
        ({"devices.plc.protocol": "modbus"}, "Did you mean modbus-"),
        ({"axes.z.device": "plk"}, "Did you mean plc?"),
        ({"axes.z.cancels": "dz"}, "dz_um"),
        ({"axes.z.address": "input:5"}, "axes.z:"),
        ({"axes.x": X_AXIS | {"address": "holding:99", "type": "int32"}}, "overlap"),
        ({"heartbeat.address": "holding:100"}, "overlap"),
        ({"inputs.spindle.address": "holding:110"}, "overlap"),
        (
            {"devices.twin": document()["devices"]["plc"], "valid": {"device": "twin", "address": "holding:100"}},
            "overlap",
        ),
        ({"inputs.spindle": None}, 'the model reads the temperature "spindle"'),
        ({"inputs.spindle.unit": "rpm"}, "the model reads a temperature"),
        ({"inputs.spindle.unit": "K"}, "Give it in K"),
        ({"inputs.spindle.range": [150, -10]}, "Swap them"),
        ({"inputs.spindle.sensor": "pt100"}, 'unit = "ohm"'),
        ({"probe.sequence": {"device": "plc", "address": "input:9"}}, "both sequence and errors"),
        ({"ready": {"device": "plc", "address": "holding:111"}}, "overlap"),
        ({"ready": READY, "axes.z.dead_band_um": 3}, "ready.tolerance_um = 2 is never reached"),
        ({"rezero.device": "plc"}, "needs an address, or one for each axis"),
        ({"rezero": {"device": "plc", "axes": {"zz": {"address": "input:5"}}}}, "Did you mean z?"),
        ({"axes.z.table": TABLE | {"addresses": ["holding:101", "holding:102"]}}, "Remove the address"),
        ({"axes.z.table": TABLE | {"readbacks": ["input:9"]}}, "Give as many"),
        ({"axes.z.table": TABLE}, "does not run along one position"),
        ({"inputs.spindle.number_format": "hex"}, "sends no text"),
        ({"http.listen": "9464"}, "a host and a port"),
        ({"model": "nowhere.json"}, "nowhere.json"),
        ({"model": None}, "model is missing"),
        ({"axes": None}, "no axis"),
        ({"inputs": [1]}, "should be a table"),
        ({"version": 2}, "newer"),
        ({"version": None}, "version is missing"),
    ],
)
def test_a_mistake_gets_one_message_that_says_what_to_do(tmp_path, changes, words):
    (problem,) = problems(tmp_path, changes)
    assert words in problem


def test_all_problems_are_reported_together(tmp_path):
    changes = {"cycle_s": -1, "inputs.spindle.scal": 1, "axes.z.limit_um": 4000, "axes.z.cancels": "dy_um"}
    assert len(problems(tmp_path, changes)) == 4


@pytest.mark.parametrize("changes", [{"devices.plc.password": "hunter2"}, {"devices.plc.host": "me:hunter2@plc"}])
def test_a_password_typed_in_the_wrong_place_is_not_repeated(tmp_path, changes):
    assert "hunter2" not in problems(tmp_path, changes)[0]


def test_inputs_are_matched_whatever_their_case_and_spaces(tmp_path):
    path = write_site(tmp_path)
    (tmp_path / "model.json").write_text(model_json(sensor="Spin dle"))
    assert load_setup(path).model.inputs[0].name == "Spin dle"


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (b"", "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_a_site_file_saved_by_notepad_opens(tmp_path, mark, encoding):
    path = write_site(tmp_path)
    clean = load_site(path)
    path.write_bytes(mark + f"# 0.1 µm, °C\n{path.read_text()}".replace("\n", "\r\n").encode(encoding))
    assert load_site(path) == clean


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (b"version = 1\n[axes", "not valid TOML"),
        (b'version = 1\nname = "Fr\xe4se"', "line 2"),
        (b"a = " + b"[" * 5000, "nested"),
        (b"#" * 1_000_001, "larger than"),
        (b"version = 1\n" + b"a." * 30000 + b"a = 1", "line 2 has a key of more than 16 parts"),
        (b"[" + b'"a" . ' * 30000 + b"a]", "line 1 has a key of more than 16 parts"),
        (b"".join(b"%d.a.a.a.a.a.a.a=1\n" % key for key in range(20000)), "dots and brackets"),
        ("version = 1\nname\u00a0= 'mill'".encode(), "U.00A0"),
        ("version = 1\nname = \u201cmill\u201d".encode(), "U.201C"),
    ],
    ids=["broken", "code page", "deep", "large", "dotted key", "dotted table", "many tables", "nbsp", "quotes"],
)
def test_a_file_that_cannot_be_read_says_why(tmp_path, content, words):
    (tmp_path / "site.toml").write_bytes(content)
    with pytest.raises(SiteError, match=words):
        load_site(tmp_path / "site.toml")


def test_hex_text_and_the_age_limit_reach_the_adapter():
    sensor = {"device": "broker", "address": "t", "type": "int16", "number_format": "hex", "first_byte": 2}
    changes = {"devices.broker": {"protocol": "mqtt", "host": "127.0.0.1"}, "inputs.spindle": sensor | {"max_age_s": 9}}
    point = site_from_dict(document(changes)).inputs["spindle"].point
    assert (point.number_format, point.first_byte, point.max_age_s) == ("hex", 2, 9)


def test_paths_are_relative_to_the_site_file(tmp_path):
    (tmp_path / "site.toml").write_text(toml(document()))
    site = load_site(tmp_path / "site.toml")
    assert (site.model, site.state_dir) == (tmp_path / "model.json", tmp_path / "state")


@pytest.mark.parametrize("sample", sorted(ROOT.glob("adapters/*/sample.toml")), ids=lambda path: path.parent.name)
def test_every_adapters_sample_is_a_valid_site(sample):
    assert site_from_dict({"version": 1, **tomllib.loads(sample.read_text())}).inputs
