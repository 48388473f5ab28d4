import subprocess
import sys

import pytest

from ..outside import ROOT


@pytest.mark.slow
@pytest.mark.parametrize("sizes", ["--days 0 --kills 5"], ids=["SIGKILL"])
def test_limit_rate_reference_and_state_outlast(sizes, mill_model_file):
    command = [sys.executable, ROOT / "benchmarks" / "endurance.py", *sizes.split(), "--model", mill_model_file]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0 and "references lost" in done.stdout, done.stdout + done.stderr
