"""The journal's writer alone, on a database in memory and a clock that the test moves."""

import queue
import sqlite3
import threading
from types import SimpleNamespace

import pytest

from gateway.journal import writer as module
from gateway.journal.damage import DamageError
from gateway.journal.writer import Writer

FULL = OSError("full")


class Disk:
    """It stands in for the store. `refusal` is raised by `open`."""

    path, refusal = "the file", None

    def __init__(self):
        self.condemned, self.opened, self.now_s = [], [], 5000.0

    def open(self):
        if self.refusal:
            raise self.refusal
        self.opened.append(db := sqlite3.connect(":memory:", check_same_thread=False))
        db.execute("CREATE TABLE rows (value)")
        return db

    def condemn(self, error):
        self.condemned.append(error)

    @property
    def rows(self):
        return [value for (value,) in self.opened[-1].execute("SELECT value FROM rows")]


@pytest.fixture
def disk(monkeypatch):
    disk = Disk()
    monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=lambda: disk.now_s))
    return disk


def row(value):
    return lambda db: db.execute("INSERT INTO rows VALUES (?)", [value])


def failing(error):
    def write(_):
        raise error

    return write


def commit(writer, *writes):
    """Returns what the last write, which is waited for, is told."""
    told = []
    for write in writes[:-1]:
        writer.submit(write)
    writer.submit(writes[-1], told.append)
    writer.drain()
    return told[0]


def is_closed(db):
    try:
        return not db.execute("SELECT 1")
    except sqlite3.ProgrammingError:
        return True


def test_a_note_that_is_waited_for_is_synced_and_history_is_not(disk):
    """SQLite's levels are 2 for a sync at each commit, 1 at each checkpoint, and 0 for none."""
    writer, levels = Writer(disk, row("mended")), queue.SimpleQueue()

    def look(db):
        levels.put(db.execute("PRAGMA synchronous").fetchone()[0])

    assert commit(writer, look) is True
    assert (levels.get_nowait(), writer.alive) == (0, True)
    writer.start()
    for done, level in (None, 1), (lambda _: None, 2):
        writer.submit(look, done)
        assert levels.get(timeout=5) == level
    assert writer.alive
    writer.close()
    assert (writer.alive, is_closed(disk.opened[0])) == (False, True)


def test_history_is_gathered_until_a_note_or_the_end_hurries_it(disk, monkeypatch):
    monkeypatch.setattr(module, "GATHER_S", 60)
    writer, written = Writer(disk, row("mended")), queue.SimpleQueue()
    writer.start()
    writer.submit(lambda _: written.put(threading.current_thread()), lambda _: None)
    thread = written.get(timeout=5)
    assert (thread.name, thread.daemon) == ("journal", True)  # A hung disk cannot hold up the exit.
    writer.submit(lambda _: written.put("history"))
    with pytest.raises(queue.Empty):
        written.get(timeout=0.005)
    writer.close()
    assert (written.get_nowait(), writer.dropped) == ("history", 0)


def test_history_that_nobody_hurries_is_written_all_the_same(disk, monkeypatch):
    monkeypatch.setattr(module, "GATHER_S", 0.001)
    writer, written = Writer(disk, row("mended")), threading.Event()
    writer.start()
    writer.submit(lambda _: written.set())
    assert written.wait(5)
    writer.close()


def test_without_a_thread_only_what_is_drained_is_written(disk):
    writer = Writer(disk, row("mended"))
    writer.submit(row(1), lambda _: writer.submit(row(2)))
    assert (disk.rows, writer.problem) == ([], None)
    writer.drain()
    assert (disk.rows, writer.problem, writer.dropped) == ([1, 2], None, 0)
    writer.close()
    assert is_closed(disk.opened[0])


def test_a_batch_that_fails_is_undone_whole_and_its_history_is_counted(disk, caplog):
    writer = Writer(disk, row("mended"))
    assert commit(writer, failing(FULL)) is False
    assert (writer.dropped, writer.problem, disk.condemned) == (0, "full", [])
    assert caplog.messages == ["the file: cannot be written, so no setpoint is moved: full"]
    disk.now_s += 1
    assert commit(writer, row(1), row(2), failing(FULL)) is False
    assert (disk.rows, writer.dropped, writer.dropped_s) == ([], 2, disk.now_s)
    assert caplog.messages[1:] == ["the file: history is being dropped"]


def test_a_disk_that_has_failed_is_tried_again_after_a_pause_and_then_mended(disk, caplog):
    writer = Writer(disk, row("mended"))
    commit(writer, failing(FULL))
    disk.now_s += 0.9
    assert commit(writer, row(1)) is False
    disk.now_s = 5001.0
    assert commit(writer, row(2)) is commit(writer, row(3)) is True
    assert (disk.rows, writer.problem) == ([2, "mended", 3], None)
    assert caplog.messages[1:] == ["the file: can be written again"]


def test_history_beyond_the_backlog_is_dropped_and_logged_once_an_hour(disk, monkeypatch, caplog):
    monkeypatch.setattr(module, "BACKLOG", 1)
    writer = Writer(disk, row("mended"))
    for value, after_s in enumerate([0, 0, 0, 3600, 3601]):
        disk.now_s += after_s
        writer.submit(row(value))
    assert commit(writer, row("note"))
    assert (disk.rows, writer.dropped, len(caplog.messages)) == ([0, 1, "note"], 3, 2)


def test_a_damaged_file_is_condemned_and_replaced_at_once(disk):
    writer, damage = Writer(disk, row("mended")), DamageError("garbled")
    assert commit(writer, failing(damage)) is False
    assert (disk.condemned, is_closed(disk.opened[0]), len(disk.opened)) == ([damage], True, 2)
    assert commit(writer, row(1))
    assert disk.rows == [1, "mended"]


def test_a_file_that_cannot_be_opened_is_a_problem_until_it_can(disk):
    disk.refusal = OSError("no room")
    writer = Writer(disk, row("mended"))
    disk.now_s += 1
    assert (commit(writer, row(1)), writer.problem, writer.connection) == (False, "no room", None)
    disk.now_s, disk.refusal = disk.now_s + 1, None
    assert commit(writer, row(2))
    assert disk.rows == [2, "mended"]
