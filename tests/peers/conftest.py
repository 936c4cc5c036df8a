import os
from pathlib import Path

import pytest

PEERS = Path(os.environ.get("THERMOGATE_PEERS", Path(__file__).parents[2] / ".peers"))


@pytest.fixture(scope="session")
def peers():
    """The folder that each peer's `install` script was given."""
    if not PEERS.is_dir():
        pytest.fail(f"{PEERS} is absent: run `make test-peers`, which installs the real programs")
    return PEERS
