import asyncio
import tempfile

import pytest

from gateway.errors import RunError
from gateway.net.broker import embedded_broker
from tests.net.clients import client, until


async def test_a_broker_that_cannot_be_started_again_is_reported_and_retried(
    monkeypatch, tmp_path, caplog
):
    spawn, started = asyncio.create_subprocess_exec, []

    async def watched(*args, **options):
        started.append(await spawn(*args, **options))
        return started[-1]

    monkeypatch.setattr(asyncio, "create_subprocess_exec", watched)
    async with embedded_broker() as broker:
        monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
        started[0].stdin.close()
        await until(lambda: "cannot start: No such file" in caplog.text)
        (tmp_path / "absent").mkdir()
        async with client(broker) as mqtt:
            await until(lambda: mqtt.up.is_set() and len(started) == 2)


async def test_a_broker_that_cannot_start_at_all_says_why(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(RunError, match="cannot start: No such file"):
        async with embedded_broker():
            pass
