"""A picture of a trace: each axis's error without and with compensation."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from ...primitives.files import write_whole
from ..servers.trace import Trace

_BEFORE, _AFTER = "#c2410c", "#1d4ed8"


def save_plot(trace: Trace, path: Path, title: str) -> None:
    figure = Figure(figsize=(9, 1 + 2.1 * len(trace.error_um)), layout="constrained")
    figure.suptitle(title)
    panels = figure.subplots(len(trace.error_um), sharex=True, squeeze=False)[:, 0]
    for panel, axis in zip(panels, trace.error_um, strict=True):
        panel.axhline(0, color="0.6", linewidth=0.6)
        for name, values_um, colour in (("before", trace.error_um, _BEFORE), ("after", trace.left_um, _AFTER)):
            label = f"{name}: peak {abs(values_um[axis]).max():.1f} µm"
            panel.plot(trace.time_s / 3600, values_um[axis], color=colour, linewidth=1.4, label=label)
        panel.set_ylabel(f"{axis.upper()} error (µm)")
        panel.legend(loc="lower left", bbox_to_anchor=(0, 0.98), ncols=2, frameon=False)
        panel.spines[["top", "right"]].set_visible(False)
        panel.grid(alpha=0.25)
        panel.margins(x=0)
    panels[-1].set_xlabel("Time into the shift (h)")
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=120)
    write_whole(path, image.getvalue())
