"""The table of faults and events."""

from typing import Any

from thermcomp.daemon import FAULTS, HAPPENINGS

from .markdown import page, table


def faults_page() -> str:
    def listed(faults: dict[str, Any]) -> str:
        rows = [
            [f"`{code}`", f.level, f.condition.format(subject="…"), f.reaction, f.remedy] for code, f in faults.items()
        ]
        return table(["Code", "Level", "Condition", "The daemon", "Remedy"], rows)

    return page(
        "Faults and events",
        "Each goes to the log, the status, the history and MQTT.",
        "## Faults\n\nThese last until their cause is gone, and are then reported as cleared.",
        listed(FAULTS),
        "## Events",
        listed(HAPPENINGS),
    )
