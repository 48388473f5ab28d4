"""Scores thermcomp's families beside scikit-learn and SysIdentPy on unseen runs, and prints Markdown tables.

python benchmarks/accuracy.py DATA [--section NAME]... [--write docs/explanation/accuracy.md]
"""

import argparse
import os
import platform
import re
import sys
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path

SECTIONS = ("lathe", "spindle", "printer", "mill", "screw", "cost", "robustness", "kernels", "cutting")
ON_REQUEST = ("no-sensors",)  # it stands on a page of its own


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds lathe/, spindle/, mill/ and printer/")
    parser.add_argument("--section", action="append", choices=SECTIONS + ON_REQUEST, help="only this; may be repeated")
    parser.add_argument("--leave-one-out", action="store_true", help="lathe: 32 folds in place of 4")
    one_of = parser.add_mutually_exclusive_group()
    one_of.add_argument("--method", default="", metavar="TEXT", help="only methods with this in their name")
    one_of.add_argument("--write", type=Path, metavar="PAGE.md", help="also put the tables between the page's markers")
    return parser.parse_args()


def _sections(given: argparse.Namespace) -> dict[str, Callable[[], str]]:
    import accuracy_cost
    import accuracy_papers
    import accuracy_sets

    data, only = given.data, given.method
    processor = f"{platform.machine()}, Python {platform.python_version()}, scikit-learn {version('scikit-learn')}"
    return {
        "lathe": lambda: accuracy_sets.lathe(data, only, None if given.leave_one_out else 4),
        "spindle": lambda: accuracy_sets.spindle(data, only),
        "printer": lambda: accuracy_sets.printer(data, only),
        "no-sensors": lambda: accuracy_sets.no_sensors(data),
        "mill": lambda: accuracy_sets.mill(data, only),
        "screw": lambda: accuracy_sets.screw(data, only),
        "cost": lambda: f"{accuracy_cost.cost(data)}\n\nOne core of {processor}.",
        "robustness": lambda: accuracy_papers.robustness(data),
        "kernels": lambda: accuracy_papers.kernels(data),
        "cutting": lambda: accuracy_papers.cutting(data),
    }


def with_table(page: Path, section: str, table: str) -> str:
    """The page's text, with `table` in place of what stands between the section's markers."""
    opening, closing = f"<!-- {section} -->", f"<!-- /{section} -->"
    whole = f"{opening}\n{table}\n{closing}"
    text, count = re.subn(f"{opening}.*?{closing}", lambda _: whole, page.read_text("utf-8"), flags=re.DOTALL)
    if count != 1:
        raise ValueError(f"{page} must hold {opening} and {closing} once. Add them where the table belongs.")
    return text


def main() -> None:
    given = _arguments()
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"):
        os.environ[name] = "1"  # before numpy is imported; times are those of one core
    chosen = given.section or SECTIONS
    for name in chosen if given.write else ():
        with_table(given.write, name, "")  # a missing marker shows before the work, not after it
    sections = _sections(given)
    for name in chosen:
        table = sections[name]()
        print(f"## {name}\n\n{table}\n", flush=True)
        if given.write:
            from thermcomp.recordings.csv_writer import replacing

            with replacing(given.write) as file:
                file.write(with_table(given.write, name, table))


if __name__ == "__main__":
    try:
        main()
    except (ValueError, OSError) as error:
        sys.exit(f"error: {error}")
    except ModuleNotFoundError as error:
        sys.exit(f'error: {error}. In the checkout, run: pip install ".[benchmark]"')
