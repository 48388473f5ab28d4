import pytest
from thermcomp.recordings import ReadOptions, read_run


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes as a file, and reads it as a run."""

    def read(content, encoded="utf-8", **options):
        path = tmp_path / "log.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode(encoded))
        return read_run(path, ReadOptions(**options))

    return read
