"""Failed sensors, false alarms, the band and probes, all on unseen runs. Prints Markdown tables.

python benchmarks/robustness.py DATA [--section NAME]... [--write docs/explanation/estimator.md]
"""

import argparse
import os
import re
from pathlib import Path

SECTIONS = ("faults", "drift", "real-failure", "false-alarms", "band")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds lathe/, spindle/ and mill/")
    parser.add_argument("--section", action="append", choices=SECTIONS, help="only this; may be given again")
    parser.add_argument("--write", type=Path, metavar="PAGE.md", help="also put the tables between the page's markers")
    given = parser.parse_args()

    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):  # before numpy is loaded
        os.environ.setdefault(name, "1")
    import robustness_trials as trials

    sections = {
        "faults": trials.faults,
        "drift": trials.drift,
        "real-failure": trials.real_failure,
        "false-alarms": trials.false_alarms,
        "band": trials.band_and_probes,
    }
    for name in given.section or SECTIONS:
        try:
            table = sections[name](given.data)
        except ValueError as error:
            parser.exit(1, f"error: {error}\n")
        print(f"## {name}\n\n{table}\n", flush=True)
        if given.write:
            before, _, after = re.split(
                rf"(?s)(?<=<!-- {name} -->)(.*?)(?=<!-- end -->)", given.write.read_text(encoding="utf-8"), maxsplit=1
            )
            given.write.write_text(f"{before}\n{table}\n{after}", encoding="utf-8")


if __name__ == "__main__":
    main()
