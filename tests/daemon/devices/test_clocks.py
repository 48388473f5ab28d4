import asyncio
from types import SimpleNamespace

import pytest
from thermcomp.daemon.devices import clocks


async def test_cycles_keep_their_grid_and_a_missed_one_is_skipped(monkeypatch):
    now_s = 0.0

    async def sleep(seconds):
        nonlocal now_s
        now_s += max(0.0, seconds)

    monkeypatch.setattr(clocks, "time", SimpleNamespace(monotonic=lambda: now_s))
    monkeypatch.setattr(asyncio, "sleep", sleep)
    clock, began_s = clocks.RealClock(1.0), []
    for work_s in (0.3, 0.9, 3.2, 0.1, 0.1):
        now_s += work_s
        await clock.next_cycle()
        began_s.append(now_s)
    assert (began_s, clock.late_cycles) == (pytest.approx([1, 2, 5.2, 6, 7]), 2)
