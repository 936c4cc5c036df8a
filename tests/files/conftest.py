import pytest

from tests.files.savers import SAVERS


@pytest.fixture
def save(tmp_path):
    """Writes text or bytes to a file, and gives its path."""

    def write(content):
        path = tmp_path / "table"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(params=SAVERS)
def save_every_way(request, save):
    """Writes comma-separated text as each kind of program would."""
    return lambda text: save(SAVERS[request.param]([row.split(",") for row in text.splitlines()]))
