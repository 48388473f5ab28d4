"""A model that many tests need is fitted once in a run, by whichever worker asks first."""

import fcntl
import os
from pathlib import Path

from thermcomp.models import load_model, save_model


def once(name, fit):
    path = Path(os.environ["THERMCOMP_TEST_MODELS"], f"{name}.json")
    with path.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not path.exists():
            save_model(fit(), path)
    return load_model(path)
