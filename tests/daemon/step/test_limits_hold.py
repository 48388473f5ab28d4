"""For any readings, faults and cycle times: no offset written is non-finite, beyond its limit or too fast."""

import json
import math
import struct

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from thermcomp.adapters import Reading
from thermcomp.adapters.device import fitted
from thermcomp.config import site_from_dict
from thermcomp.daemon import Command, Compensator, Wiring, after_restart, rules_for, state_from_dict, state_to_dict

from ..sites import document, linear_model

FORMATS = {"int16": "h", "int32": "i", "float64": "d"}

sites = st.fixed_dictionaries(
    {
        "cycle_s": st.sampled_from([0.01, 1.0, 30.0]),
        "axes.z.type": st.sampled_from(list(FORMATS)),
        "axes.z.scale": st.sampled_from([0.01, 0.1, 1.0]),
        "axes.z.sign": st.sampled_from([1, -1]),
        "axes.z.limit_um": st.sampled_from([2.55, 20.0, 150.0]),
        "axes.z.max_rate_um_per_s": st.sampled_from([0.03, 1.0, 1000.0]),
        "axes.z.dead_band_um": st.sampled_from([0.0, 0.7]),
        "inputs.spindle.max_rate_per_s": st.sampled_from([2.0, 1e9]),
        "holding.then": st.sampled_from(["hold", "ramp-to-zero"]),
        "holding.limit_s": st.sampled_from([0.0, 600.0]),
    }
)
commands = st.one_of(
    st.sampled_from(["rezero", "pause", "resume", "clear"]).map(Command),
    st.floats().map(lambda error_um: Command("probe", {"z": error_um})),
)
stretches = st.fixed_dictionaries(
    {
        "cycles": st.integers(1, 8),
        "count": st.one_of(st.integers(150, 300), st.integers(-100, 1500), st.floats(), st.just(32767)),
        "pace": st.sampled_from([1.0, 1.0, 1.0, 0.0, 0.3, 7.0, 1e5, -3.0]),
        "trouble": st.sampled_from([None] * 4 + ["refused", "unconfirmed", "unread", "silent", "restart", "changed"]),
        "changed_to": st.integers(-30000, 30000) | st.integers(-20, 20),
        "commands": st.lists(commands, max_size=1),
    }
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # one of the models overflows on purpose
@settings(max_examples=400, phases=[Phase.generate])  # shrinking a script takes minutes
@given(sites, st.sampled_from([10.0, -1e4, 1e308]), st.lists(stretches, min_size=3, max_size=20))
def test_no_offset_is_ever_non_finite_beyond_its_limit_or_faster_than_its_rate(changes, um_per_k, script):
    site, model = site_from_dict(document(changes)), linear_model(um_per_k)
    axis, wiring, compensator = site.axes["z"], Wiring(site), Compensator(rules_for(site, model), model)
    state, failed = compensator.start(), {}
    jitter_s = 0 if axis.type == "float64" else 0.1 * site.cycle_s  # how early a whole count may come
    register, time_s, still_s, writes, sent = 0, 0.0, 0.0, 0, None
    calm = {"cycles": 4 + int(1 / site.cycle_s), "count": 200, "pace": 1.0, "trouble": None, "commands": []}
    for stretch in [calm, *script]:
        trouble = stretch["trouble"]
        if trouble == "restart":
            saved = json.loads(json.dumps(state_to_dict(compensator, state)))
            state, failed = after_restart(compensator, state_from_dict(compensator, saved, None), 5.0), {}
        elif trouble == "changed":
            register = stretch["changed_to"]
        for _ in range(stretch["cycles"]):
            time_s += stretch["pace"] * site.cycle_s
            still_s += max(0.0, stretch["pace"] * site.cycle_s)
            raw = {
                "inputs.spindle": Reading.bad("silent") if trouble == "silent" else Reading(stretch["count"]),
                "axes.z.readback": Reading.bad("silent") if trouble == "unread" else Reading(register),
            }
            state, outputs = compensator.step(state, wiring.readings(raw, failed, tuple(stretch["commands"])), time_s)
            value = wiring.writes(outputs).get("plc", {}).get("axes.z")
            if value is None:
                continue
            assert math.isfinite(value)
            stored = fitted(value, axis.type)
            struct.pack(FORMATS[axis.type], stored)
            assert abs(stored * axis.scale) <= axis.limit_um + 1e-9
            step_um = abs(stored - register) * axis.scale
            count_um = 0 if axis.type == "float64" else axis.scale
            slack_um = 1e-6 if count_um else 0.0601  # a float that differs by less than the tolerance counts as ours
            # A step that the controller has undone is sent again, and a count beyond the limit is taken back.
            at_once = stored == sent or abs(register * axis.scale) > axis.limit_um
            assert at_once or step_um <= axis.max_rate_um_per_s * (still_s + jitter_s) + slack_um
            assert step_um <= max(axis.max_rate_um_per_s * site.cycle_s, count_um) + slack_um
            writes, sent = writes + 1, stored if trouble != "refused" else sent
            failed = {"axes.z": trouble} if trouble in ("refused", "unconfirmed") else {}
            if trouble != "refused" and stored != register:
                register, still_s = stored, 0.0
    assert writes
