import logging
import os
import shutil
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from gateway.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

collect_ignore = ["peers"]  # They run only when they are named, as `make test-peers` does.

DATA = Path(os.environ.get("THERMOGATE_DATA", Path(__file__).parents[2] / "shared" / "data"))


@pytest.fixture(scope="session")
def data():
    """The path of a recorded data file. Skips where it is absent."""

    def find(name):
        if not (DATA / name).exists():
            pytest.skip(f"{name} is absent: set THERMOGATE_DATA to the folder that holds it")
        return DATA / name

    return find


@pytest.fixture(scope="session")
def program():
    """The path of a system program. Skips where it is absent, except in CI."""

    def find(name):
        path = shutil.which(name) or shutil.which(name, path="/usr/sbin:/usr/local/sbin")
        if path is None:
            stop = pytest.fail if os.environ.get("THERMOGATE_REQUIRE_PROGRAMS") else pytest.skip
            stop(f"{name} is not installed")
        return path

    return find


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs `thermogate` in this process, and gives its exit status and output."""
    monkeypatch.setattr(logging.root, "handlers", [*logging.root.handlers])

    def run(*args):
        with pytest.raises(SystemExit) as stop:
            main([str(arg) for arg in args])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
