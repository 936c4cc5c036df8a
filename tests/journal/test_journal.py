import sqlite3
import threading
from contextlib import closing

import numpy as np
import pytest

from gateway.errors import InputError
from gateway.journal import Journal, schema, writer


async def test_notes_and_arrays_come_back(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        journal.remember("kind", "'; DROP TABLE notes; --", {"setpoint_c": 23.3})
        journal.remember("kind", "gone", 1)
        journal.forget("kind", "gone")
        journal.save_arrays("part", 0, {"a": np.arange(3.0)})
        assert await journal.flush()
    with closing(Journal(tmp_path)) as journal:
        assert journal.recall("kind") == {"'; DROP TABLE notes; --": {"setpoint_c": 23.3}}
        assert [saved["a"].tolist() for saved in journal.load_arrays("part")] == [[0, 1, 2]]


async def test_a_note_can_be_read_by_others_once_it_is_said_to_be_durable(tmp_path):
    seen = []

    def look(stored):
        with closing(schema.open_for_reading(tmp_path)) as other:
            seen.append((stored, other.execute("SELECT value FROM notes").fetchall()))

    with closing(Journal(tmp_path)) as journal:
        journal.remember("kind", "a", 7, look)
        await journal.flush()
    assert seen == [(True, [("7",)])]


async def test_history_is_bounded_by_age_and_by_rows(tmp_path):
    with closing(Journal(tmp_path)) as journal:
        journal.append("dispatches", [(0, time_s, "mqtt", "{}") for time_s in range(100)])
        for before_s, max_rows, kept in (40, 1000, 60), (40, 10, 10), (500, 10, 0):
            journal.prune(before_s, max_rows)
            await journal.flush()
            assert await journal.query("SELECT count(*) FROM dispatches") == [(kept,)]


async def test_a_full_disk_is_reported_and_notes_are_written_once_there_is_room(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(writer, "RETRY_S", 0)
    with closing(Journal(tmp_path)) as journal:
        await journal.flush()
        journal.writer.connection.execute(
            "PRAGMA max_page_count = 1"
        )  # SQLite's own "disk is full"
        journal.remember("kind", "a", "x" * 50_000)
        assert not await journal.flush()
        assert "full" in journal.writer.problem
        journal.writer.connection.execute("PRAGMA max_page_count = 100000")
        assert await journal.flush()
        assert journal.writable
    with closing(Journal(tmp_path)) as journal:
        assert len(journal.recall("kind")["a"]) == 50_000


async def test_history_that_overflows_the_backlog_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(writer, "BACKLOG", 10)
    disk = threading.Event()
    with closing(Journal(tmp_path)) as journal:
        journal.writer.submit(lambda _: disk.wait(10))
        for time_s in range(50):
            journal.append("dispatches", [(0, time_s, "mqtt", "{}")])
        journal.remember("kind", "a", 1)
        disk.set()
        assert await journal.flush()
        ((kept,),) = await journal.query("SELECT count(*) FROM dispatches")
        assert journal.problems == [
            f"the journal's history has gaps: {50 - kept} writes were dropped"
        ]
        assert await journal.query("SELECT unit FROM notes") == [("a",)]
        journal.writer.dropped_s -= writer.DROPS_SHOW_S
        assert not journal.problems


def test_a_newer_journal_is_refused_and_left_alone(tmp_path):
    with closing(sqlite3.connect(tmp_path / schema.FILE)) as newer:
        newer.execute(f"PRAGMA user_version = {schema.VERSION + 1}")
    before = (tmp_path / schema.FILE).read_bytes()
    with pytest.raises(InputError, match="reads up to"):
        Journal(tmp_path)
    assert (tmp_path / schema.FILE).read_bytes() == before
