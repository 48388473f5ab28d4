import os
import tempfile

import pytest
from hypothesis import HealthCheck, settings

# The suite runs in parallel, and BLAS threads would only fight over the cores.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # the workers inherit it
        folder = tempfile.TemporaryDirectory()
        config.add_cleanup(folder.cleanup)
        os.environ["THERMCOMP_TEST_MODELS"] = folder.name


@pytest.fixture
async def shop(tmp_path):
    from tests.daemon.shop import Shop  # after the environment is set: it imports numpy

    shop = Shop(tmp_path)
    await shop.plc.start()
    yield shop
    await shop.close()
