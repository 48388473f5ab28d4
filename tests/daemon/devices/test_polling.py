from itertools import pairwise
from types import SimpleNamespace

import pytest
from thermcomp.adapters import Reading, retry_pause
from thermcomp.daemon.devices.polling import Poller


class Full:
    """A server that has no room for us, until it has."""

    def __init__(self, clock, contact):
        self.clock, self.contact, self.tries_s = clock, contact, []

    async def read(self):
        self.tries_s.append(self.clock.now_s)
        return {"t": Reading(1) if self.contact == "answered" else Reading.bad("too many clients")}


@pytest.mark.parametrize(("contact", "longest_s"), [("turned away", 5), ("no answer", 2)])
async def test_a_server_that_does_not_let_us_in_gets_a_growing_pause_and_is_found_again(
    monkeypatch, contact, longest_s
):
    clock = SimpleNamespace(now_s=0.0, monotonic=lambda: clock.now_s)
    monkeypatch.setattr(retry_pause, "time", clock)
    server = Full(clock, contact)
    poller = Poller({"plc": (server, ["t"])}, patience_s=60)

    async def cycles(count):
        for _ in range(count):
            clock.now_s += 0.25
            reading = (await poller.read())["t"]
        return reading

    assert (await cycles(240)).problem == "too many clients"
    pauses_s = [after - before for before, after in pairwise(server.tries_s)]
    assert pauses_s == sorted(pauses_s) and (pauses_s[0], pauses_s[-1]) == (0.25, longest_s)
    server.contact = "answered"
    assert (await cycles(4 * longest_s)).value == 1
