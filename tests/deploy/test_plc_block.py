"""No PLC runs here: the block's text is run scan by scan by the tests' own evaluator."""

import itertools
import math

import blark
import pytest
from thermcomp.config.signals import MOST_TABLE_POINTS

from tests.outside import ROOT
from tests.structured_text import FunctionBlock

SCAN_S = 0.05


def source(name):
    return (ROOT / f"deploy/plc/{name}.st").read_text(encoding="utf-8")


class Block(FunctionBlock):
    def __init__(self, name="FB_ThermalOffset", **inputs):
        super().__init__(source(name))
        self.set(**{"LimitUm": 50, "MaxRateUmPerS": 2, "ScanS": SCAN_S, "Valid": True} | inputs)

    def run(self, seconds, *, beating=True, **inputs):
        """The applied offset after each scan. The heartbeat steps once a second."""
        self.set(**inputs)
        applied = []
        for scan in range(round(seconds / SCAN_S)):
            if beating and scan % round(1 / SCAN_S) == 0:
                self.set(Heartbeat=self["Heartbeat"] % 32767 + 1)
            self()
            applied.append(self["AppliedUm"])
        return applied


@pytest.fixture
def block():
    """Alive, and at 8 um."""
    block = Block()
    assert block.run(6, RequestUm=8)[-1] == 8
    return block


@pytest.mark.slow
@pytest.mark.parametrize("name", ["FB_ThermalOffset", "FB_ThermalTable"])
def test_blark_accepts_the_whole_file(name):
    assert blark.parse_source_code(source(name)).exception is None


def test_the_offset_follows_at_no_more_than_the_rate_while_the_heartbeat_wraps(block):
    applied = block.run(8, RequestUm=-1, Heartbeat=32765)
    assert applied[-1] == -1
    assert max(abs(b - a) for a, b in itertools.pairwise(applied)) == pytest.approx(2 * SCAN_S)
    assert not block["Warning"]


def test_a_heartbeat_left_over_from_before_a_restart_moves_nothing():
    assert set(Block().run(10, beating=False, Heartbeat=77, RequestUm=5)) == {0}


def test_a_stopped_heartbeat_latches_the_offset_until_it_returns(block):
    block.run(5, beating=False)
    assert set(block.run(5, beating=False, RequestUm=9)) == {8}
    assert block["HeartbeatLost"] and block["Warning"]
    assert block.run(2)[-1] == 9
    assert not block["Warning"]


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
    assert block[flag] and block["Warning"]


def test_without_the_valid_flag_it_follows_only_towards_zero_and_only_if_asked(block):
    assert set(block.run(2, Valid=False, FollowToZero=True, RequestUm=9)) == {8}
    assert set(block.run(2, RequestUm=-1)) == {8}
    assert block.run(5, RequestUm=0)[-1] == 0


def test_a_disabled_block_keeps_still_without_a_warning(block):
    assert set(block.run(2, Enable=False, RequestUm=9)) == {8}
    assert not block["Warning"]


def test_after_a_clear_a_far_request_is_refused_and_a_ramp_from_zero_is_followed(block):
    block.run(5, RequestUm=16)
    block.run(SCAN_S, Clear=True)
    assert set(block.run(2, Clear=False)) == {0}
    assert block.run(2, RequestUm=1)[-1] == 1


def test_an_instance_that_is_not_wired_to_ready_follows_and_warns_as_ever(block):
    released = "Heartbeat Valid RequestUm LimitUm MaxRateUmPerS ScanS TimeoutS Enable Clear FollowToZero"
    assert block.names("VAR_INPUT")[:10] == released.upper().split()
    assert block.run(2, RequestUm=9)[-1] == 9
    assert not block["Warning"] and not block["ReadyToCut"]


def test_ready_to_cut_waits_until_the_offset_has_arrived(block):
    block.run(1, Ready=True, RequestUm=16)
    assert not block["ReadyToCut"] and not block["Warning"]
    block.run(3)
    assert block["ReadyToCut"]


@pytest.mark.parametrize(
    "change",
    [{"Ready": False}, {"Valid": False}, {"beating": False}, {"RequestUm": math.nan}, {"Clear": True, "RequestUm": 0}],
)
def test_ready_to_cut_ends_with_any_doubt(block, change):
    block.run(1, Ready=True)
    assert block["ReadyToCut"]
    block.run(6, **change)
    assert not block["ReadyToCut"]


@pytest.fixture
def table():
    """Alive, with three points at 100, 300 and 500 mm."""
    table = Block("FB_ThermalTable", Points=3, FromMm=100, ToMm=500, PositionMm=300, Ready=True)
    table.run(6, RequestUm=[0, 8, -2])
    assert table["AppliedPointsUm"][:3] == [0, 8, -2] and table["ReadyToCut"]
    return table


@pytest.mark.slow
@pytest.mark.parametrize(("position_mm", "offset_um"), [(0, 0), (100, 0), (150, 2), (300, 8), (400, 3), (900, -2)])
def test_the_table_is_joined_by_lines_and_held_beyond_its_ends(table, position_mm, offset_um):
    assert table.run(SCAN_S, PositionMm=position_mm) == [pytest.approx(offset_um)]


@pytest.mark.parametrize("position_mm", [0, 100, 233, 300, 410, 500])
def test_limit_and_rate_hold_at_every_position(table, position_mm):
    applied = table.run(SCAN_S, PositionMm=position_mm, LimitUm=9)
    for request in ([9, -1, 7], [9, 9, 9], [12, 0, 0], [0, 0, 0]):
        applied += table.run(6, RequestUm=request)
    assert max(map(abs, applied)) <= 9 and applied[-1] == 0
    assert max(abs(b - a) for a, b in itertools.pairwise(applied)) <= 2 * SCAN_S + 1e-9


@pytest.mark.parametrize(
    ("inputs", "flag"),
    [
        ({"Valid": False}, "NotValid"),
        ({"RequestUm": [1, 7, math.nan]}, "OverLimit"),
        ({"RequestUm": [1, 7, 30]}, "TooFast"),
        ({"Points": 17}, "BadSettings"),
        ({"ToMm": 100}, "BadSettings"),
        ({"Heartbeat": 0, "beating": False}, "HeartbeatLost"),
    ],
)
def test_a_failed_check_keeps_the_whole_table(table, inputs, flag):
    assert set(table.run(3, **{"RequestUm": [1, 7, -1]} | inputs)) == {8}
    assert table["AppliedPointsUm"][:3] == [0, 8, -2]
    assert table[flag] and table["Warning"] and not table["ReadyToCut"]


def test_the_table_holds_as_many_points_as_a_site_file_may_give(table):
    table.run(6, Points=MOST_TABLE_POINTS, RequestUm=[1] * (MOST_TABLE_POINTS - 1) + [5], PositionMm=500)
    assert table["AppliedUm"] == pytest.approx(5) and not table["Warning"]


def test_a_held_table_is_still_followed_along_the_axis(table):
    assert table.run(1, Valid=False, PositionMm=400)[-1] == pytest.approx(3)


def test_a_lost_position_holds_the_offset_which_then_returns_at_the_rate(table):
    assert set(table.run(1, PositionMm=math.nan)) == {8}
    assert table["BadPosition"] and not table["ReadyToCut"]
    applied = table.run(1, PositionMm=500)
    assert applied[0] == pytest.approx(8 - 2 * SCAN_S) and not table["ReadyToCut"]
    assert table.run(5)[-1] == pytest.approx(-2) and table["ReadyToCut"]


def test_a_table_is_cleared_at_once_and_follows_towards_zero_only_if_asked(table):
    assert set(table.run(2, Valid=False, FollowToZero=True, RequestUm=[0, 4, -3])) == {8}
    assert table.run(3, RequestUm=[0, 4, -1])[-1] == 4
    assert table.run(SCAN_S, Clear=True) == [0]
