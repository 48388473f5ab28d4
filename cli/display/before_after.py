"""The table of a simulation's error without and with compensation."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ...simulator.bench.trace import Trace


def print_before_and_after(title: str, trace: "Trace", cancels: Mapping[str, str]) -> None:
    width = max(len(name) for name in ("error", *cancels.values()))
    print(title)
    print(f"axis   {'error':{width}}  peak before  peak after  RMSE before  RMSE after  peak cut")
    for axis, target in cancels.items():
        before, after = trace.before(axis), trace.after(axis)
        if before is None or after is None:
            print(f"{axis:7}{target:{width}}  not measured")
            continue
        cut = f"{before.peak_um / after.peak_um:7.1f}x" if after.peak_um else ""
        print(
            f"{axis:7}{target:{width}}  {before.peak_um:11.1f}  {after.peak_um:10.1f}"
            f"  {before.rmse_um:11.2f}  {after.rmse_um:10.2f}  {cut}",
            flush=True,
        )
