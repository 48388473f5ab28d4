"""What the block does around the model: reference, bad inputs, a power cut, and names."""

import math
import re
from dataclasses import replace

import blark
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from thermcomp.models import Input, Model, ModelError, Part
from thermcomp.models.plc import plc_code
from thermcomp.models.transfer.drives import Factor
from thermcomp.models.transfer.lags import Lags

from tests.models.screw.rig import screw_model
from tests.outside import ROOT
from tests.structured_text import _RESERVED, FunctionBlock

from .rig import Plc, released, wandering
from .test_families import equation_model, warm_model


def lagging(sensor="head", load="power", target="dz", gain_um=2.0, unit="kW"):
    inputs = (Input(sensor, "temperature", "degC"), Input(load, "load", unit, (0, 10)))
    lags = Lags(
        inputs, [(Factor(sensor),), (Factor(load),)], np.array([0.0, 600.0]), np.array([[[gain_um, 0]], [[0, 3]]])
    )
    return Model(inputs, (target,), (Part(lags, (target,)),))


@pytest.fixture
def plc():
    """At 2 um."""
    plc = Plc(lagging())
    assert plc.run([0, 1], [[20, 0], [21, 0]])[-1] == pytest.approx([2])
    return plc


def test_the_interface_is_the_models_own_names_in_order(plc):
    assert plc.name == "FB_THERMALMODEL"
    assert plc.names("VAR_INPUT") == ["DTS", "TAKEREFERENCE", "HEAD", "POWER"]
    assert plc.names("VAR_OUTPUT") == ["OK", "DZ"]


def test_without_a_reference_it_gives_zero_and_is_not_ok():
    plc = Plc(lagging())
    assert [plc.call([20 + second / 10, 5]) for second in range(30)] == [[0]] * 30 and not plc["Ok"]


def test_a_reference_waits_for_good_inputs(plc):
    assert plc.call([math.nan, 0], reference=True) == [2] and not plc["Ok"]
    assert plc.call([35, 0]) == [0] and plc["Ok"]
    assert plc.call([36, 0]) == [2]


@pytest.mark.parametrize(
    ("values", "dt_s"),
    [
        *(([bad, 0], 1) for bad in (math.nan, math.inf, -127, 850, 85, 0)),
        *(([21, bad], 1) for bad in (math.nan, -math.inf, 9.9e37)),
        *(([22, 0], bad) for bad in (math.nan, math.inf, -1)),
    ],
)
def test_a_bad_input_clears_ok_holds_the_outputs_and_leaves_no_trace(plc, values, dt_s):
    for _ in range(3):
        assert plc.call(values, dt_s) == [2] and not plc["Ok"]
    assert plc.call([21.5, 0]) == pytest.approx([3]) and plc["Ok"]


def test_heat_is_still_counted_while_a_sensor_is_lost(plc):
    for _ in range(10):
        assert plc.call([math.nan, 4], 60) == [2]
    assert plc.call([21, 0], 0) == pytest.approx([2 + 12 * (1 - math.exp(-1))])


def test_a_weekend_as_one_step_settles(plc):
    assert plc.call([15, 1], 3 * 86_400) == pytest.approx([-7]) and plc["Ok"]


def restarted(plc, model):
    """A new instance with what the header says to retain."""
    listed = re.search(r"these\s+variables:([^.]*)\.", plc.code.text)[1].replace(",", " ").split()
    fresh = Plc(model)
    fresh._values |= {name: plc._values[name] for name in [*map(str.upper, listed), *plc.names("VAR_OUTPUT")]}
    return fresh


@pytest.mark.slow
@pytest.mark.parametrize("model", [warm_model(5), equation_model("T1", 30), equation_model("power", 30), screw_model()])
def test_what_the_header_says_to_retain_carries_it_through_a_power_cut(model):
    run = wandering(model, rows=40)
    rows, plc = np.column_stack([column.values for column in run.columns]), Plc(model)
    whole = Plc(model).run(run.time_s, rows)
    plc.run(run.time_s[:25], rows[:25])
    plc = restarted(plc, model)
    assert [plc.call(*row) for row in zip(rows[25:], np.diff(run.time_s)[24:], strict=True)] == whole[25:].tolist()


def test_what_was_retained_from_another_model_is_no_reference(plc):
    plc = restarted(plc, lagging(gain_um=5))
    assert plc.call([21, 0]) == [2] and not plc["Ok"]


def test_a_model_with_no_parts_gives_zero():
    assert Plc(replace(lagging(), parts=())).run([0, 9], [[20, 0], [25, 3]]).tolist() == [[0], [0]]


@pytest.mark.parametrize(
    ("names", "identifiers"),
    [
        (("Spindel Lager vorn", "Kühlung [%]", "Δz µm"), ("Spindel_Lager_vorn", "Kuehlung", "dz_um")),
        (("a b", "a_b", "A_B"), ("a_b_2", "a_b", "A_B_3")),
        (("time", "ok", "1"), ("time_1", "ok_2", "Error_1")),
        (("主轴", "负载", "_x__y_"), ("Input", "Input_2", "x_y")),
        (("Seen", "i", "P0_Mode"), ("Seen", "i", "P0_Mode")),
        (("x *) Ok := TRUE; (*", "{a}\n// $b", "END_VAR"), ("x_Ok_TRUE", "a_b", "ENDVAR_1")),
        (("FB_ThermalModel", "nan", "int_to_real"), ("FB_ThermalModel_2", "nan_1", "inttoreal_1")),
    ],
)
def test_names_become_legal_and_distinct(names, identifiers):
    plc = Plc(lagging(*names))
    assert (*plc.code.inputs.values(), *plc.code.outputs.values()) == identifiers
    assert plc.run([0, 1], [[20, 0], [21, 0]])[-1] == pytest.approx([2])


_WORDS = [word for word in _RESERVED.pattern.split("|") if word.isalpha()]
_NAMES = st.lists(
    st.sampled_from([*_WORDS, "(*", "*)", "*", "_", "$i", "'"]) | st.text(max_size=3), min_size=1, max_size=3
)


@pytest.mark.slow
@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(_NAMES.map("".join).filter(bool), min_size=4, max_size=4, unique=True))
def test_no_name_changes_what_the_block_does(names):
    assert Plc(lagging(*names[:3], unit=names[3])).run([0, 1], [[20, 0], [21, 0]])[-1] == pytest.approx([2])


def test_no_reserved_word_is_left_as_it_is():
    inputs = tuple(Input(word.lower(), "load") for word in _WORDS)
    assert len(Plc(Model(inputs, ("dz",), ())).names("VAR_INPUT")) == len(_WORDS) + 2


def test_the_header_names_the_model_whatever_its_file_is_called():
    text = plc_code(lagging(), "Mill3", "mill *) 3.json").text
    assert FunctionBlock(text).name == "MILL3"
    assert "mill ?) 3.json" in text[: text.index("*)")]


@pytest.mark.parametrize("name", ["", "2fast", "my block", "TON", "a__b", "ok"])
def test_an_illegal_name_for_the_block_is_refused(name):
    with pytest.raises(ModelError, match="cannot name a function block"):
        plc_code(lagging(), name)


def test_what_cannot_be_exported_is_refused_by_name():
    with pytest.raises(ModelError, match=r"parts\[0\] \(transfer\) cannot be exported: it holds the number 1e\+200"):
        plc_code(lagging(gain_um=1e200))
    with pytest.raises(ModelError, match=r"parts\[0\] \(transfer\) cannot be exported: it needs a table of 40000"):
        plc_code(warm_model(200))
    model = lagging()
    model.parts[0].term.family = "home-made"
    with pytest.raises(ModelError, match=r"parts\[0\] \(home-made\) cannot be exported"):
        plc_code(model)


def test_the_manuals_example_limits_offset_and_rate_and_holds_without_ok():
    page = next(ROOT.glob("docs/**/plc-code.md")).read_text(encoding="utf-8")
    limiting = re.search(r"(?s)IF Model\.Ok THEN.*?END_IF;", page)[0].replace("Model.", "")
    example = FunctionBlock(
        "FUNCTION_BLOCK Example VAR_INPUT Ok : BOOL; dz_um : LREAL; DatumUm : LREAL; ScanS : LREAL; END_VAR"
        f" VAR WantedUm : LREAL; OffsetUm : LREAL; END_VAR {limiting} END_FUNCTION_BLOCK"
    )
    offsets_um = []
    for second in range(300):
        example(Ok=second < 200, dz_um=500 if second < 200 else 0, ScanS=1)
        offsets_um.append(example["OffsetUm"])
    assert offsets_um[:2] == [-1, -2] and set(offsets_um[100:]) == {-100}


@pytest.mark.slow
def test_blark_accepts_a_whole_file():
    assert blark.parse_source_code(plc_code(released("regression")).text).exception is None
