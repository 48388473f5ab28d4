import pytest
from thermcomp.models import save_model
from thermcomp.simulator import fit_mill

from tests.once import once


@pytest.fixture(scope="session")
def mill_model():
    return once("mill", fit_mill)


@pytest.fixture(scope="session")
def mill_model_file(mill_model, tmp_path_factory):
    path = tmp_path_factory.mktemp("mill") / "model.json"
    save_model(mill_model, path)
    return path
