"""What each release stored and offered, and the tests that hold it. `make freeze` adds the next release."""

from pathlib import Path

HERE = Path(__file__).parent
RELEASES = sorted(path.parent for path in HERE.glob("*/surface.json"))
