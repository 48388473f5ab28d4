"""No PLC runs here: blark checks the block's syntax, and its few kinds of statement are run as Python."""

import itertools
import math
import re

import blark
import pytest

from tests.outside import ROOT

SOURCE = (ROOT / "deploy/plc/FB_ThermalOffset.st").read_text()
SCAN_S = 0.01
WORDS = {":=": "=", "<>": "!=", "AND": "and", "OR": "or", "NOT": "not", "ELSIF": "elif", "IF": "if", "ELSE": "else:"}
BUILT_IN = {"TRUE": True, "FALSE": False, "ABS": abs, "LIMIT": lambda low, value, high: min(max(value, low), high)}


def translated():
    declarations, _, body = re.sub(r"\(\*.*?\*\)", "", SOURCE, flags=re.S).rpartition("END_VAR")
    lines = [f"{name} = {start or 0}" for name, start in re.findall(r"(\w+) : \w+(?: := (\S+))?;", declarations)]
    body = re.sub(r"END_IF|END_FUNCTION_BLOCK|;", "", body).replace(" THEN", ":")
    body = re.sub(r":=|<>|\b[A-Z]+\b", lambda word: WORDS.get(word[0], word[0]), body)
    return "\n".join(lines), compile(body, "FB_ThermalOffset", "exec")


class Block:
    def __init__(self, **inputs):
        declarations, self._body = translated()
        self.values = dict(BUILT_IN)
        exec(declarations, self.values)
        self.values.update({"LimitUm": 50, "MaxRateUmPerS": 2, "ScanS": SCAN_S, "Valid": True} | inputs)

    def run(self, seconds, *, beating=True, **inputs):
        """The applied offset after each scan. The heartbeat steps once a second."""
        self.values.update(inputs)
        applied = []
        for scan in range(round(seconds / SCAN_S)):
            if beating and scan % 100 == 0:
                self.values["Heartbeat"] = self.values["Heartbeat"] % 32767 + 1
            exec(self._body, self.values)
            applied.append(self.values["AppliedUm"])
        return applied


@pytest.fixture
def block():
    """Alive, and at 8 um."""
    block = Block()
    assert block.run(6, RequestUm=8)[-1] == 8
    return block


def test_the_block_is_structured_text():
    assert blark.parse_source_code(SOURCE).exception is None
    assert blark.parse_source_code(SOURCE.replace("END_IF;", "", 1)).exception


def test_the_offset_follows_at_no_more_than_the_rate_while_the_heartbeat_wraps(block):
    applied = block.run(8, RequestUm=-1, Heartbeat=32765)
    assert applied[-1] == -1
    assert max(abs(b - a) for a, b in itertools.pairwise(applied)) == pytest.approx(2 * SCAN_S)
    assert not block.values["Warning"]


def test_a_heartbeat_left_over_from_before_a_restart_moves_nothing():
    assert set(Block().run(10, beating=False, Heartbeat=77, RequestUm=5)) == {0}


def test_a_stopped_heartbeat_latches_the_offset_until_it_returns(block):
    block.run(5, beating=False)
    assert set(block.run(5, beating=False, RequestUm=9)) == {8}
    assert block.values["HeartbeatLost"] and block.values["Warning"]
    assert block.run(2)[-1] == 9
    assert not block.values["Warning"]


def test_a_coupler_that_zeroes_its_outputs_does_not_zero_the_offset(block):
    assert set(block.run(10, beating=False, Heartbeat=0, RequestUm=0)) == {8}


@pytest.mark.parametrize(
    ("inputs", "flag"),
    [
        ({"Valid": False, "RequestUm": 7}, "NotValid"),
        ({"LimitUm": 8.5, "RequestUm": 9}, "OverLimit"),
        ({"RequestUm": math.nan}, "OverLimit"),
        ({"RequestUm": 19}, "TooFast"),
        ({"RequestUm": 9, "ScanS": -1}, "BadSettings"),
    ],
)
def test_a_failed_check_latches_the_last_good_offset_and_warns(block, inputs, flag):
    assert set(block.run(10, **inputs)) == {8}
    assert block.values[flag] and block.values["Warning"]


def test_without_the_valid_flag_it_follows_only_towards_zero_and_only_if_asked(block):
    assert set(block.run(2, Valid=False, FollowToZero=True, RequestUm=9)) == {8}
    assert set(block.run(2, RequestUm=-1)) == {8}
    assert block.run(5, RequestUm=0)[-1] == 0


def test_a_disabled_block_keeps_still_without_a_warning(block):
    assert set(block.run(2, Enable=False, RequestUm=9)) == {8}
    assert not block.values["Warning"]


def test_after_a_clear_a_far_request_is_refused_and_a_ramp_from_zero_is_followed(block):
    block.run(5, RequestUm=16)
    block.run(SCAN_S, Clear=True)
    assert set(block.run(2, Clear=False)) == {0}
    assert block.run(2, RequestUm=1)[-1] == 1
