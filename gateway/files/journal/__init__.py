"""The gateway's memory on disk: notes that must survive, learned arrays, and bounded histories."""

import asyncio
import fcntl
import io
import json
import sqlite3
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from gateway.errors import InputError
from gateway.files.journal import schema
from gateway.files.journal.writer import Done, Writer

_NOTE = "INSERT OR REPLACE INTO notes VALUES (?, ?, ?)"


class Journal:
    """Only opening and closing wait for the disk. One process at a time can hold a folder."""

    def __init__(self, folder: Path) -> None:
        self._lock = _lock(folder)
        self.path = folder / schema.FILE
        self._notes: defaultdict[str, dict[str, Any]] = defaultdict(dict)
        try:
            self.writer = Writer(self.path, self._rewrite_notes)
        except InputError:
            self._lock.close()
            raise
        rows = self.writer.salvaged
        if connection := self.writer.connection:
            rows = rows + connection.execute("SELECT kind, unit, value FROM notes").fetchall()
        for kind, unit, value in rows:
            with suppress(ValueError, TypeError):
                self._notes[kind][unit] = json.loads(value)
        self.writer.start()
        self.writer.submit(lambda _: None)  # a journal that was set aside gets its notes at once

    @property
    def writable(self) -> bool:
        return self.writer.problem is None

    def recall(self, kind: str) -> Mapping[str, Any]:
        """The notes of one kind, by unit id."""
        return self._notes[kind]

    def remember(self, kind: str, unit: str, value: Any, then: Done | None = None) -> None:
        """Keep a JSON value until it is forgotten.

        `then` is called on the event loop: with True once the note is durable, or with False.
        """
        self._notes[kind][unit] = value
        row = kind, unit, json.dumps(value)
        self.writer.submit(lambda db: db.execute(_NOTE, row), _on_loop(then))

    async def flush(self) -> bool:
        """Wait for what has been submitted. Returns whether it is durable."""
        stored: asyncio.Queue[bool] = asyncio.Queue()
        self.writer.submit(lambda _: None, _on_loop(stored.put_nowait))
        return await stored.get()

    def forget(self, kind: str, unit: str) -> None:
        if self._notes[kind].pop(unit, None) is not None:
            sql = "DELETE FROM notes WHERE kind = ? AND unit = ?"
            self.writer.submit(lambda db: db.execute(sql, (kind, unit)), _on_loop(None))

    def append(self, history: str, rows: Sequence[Sequence[Any]]) -> None:
        """Add rows to one of `schema.HISTORIES`."""
        if rows:
            self.execute(f"INSERT INTO {history} VALUES ({', '.join('?' * len(rows[0]))})", rows)

    def execute(self, sql: str, rows: Sequence[Sequence[Any]]) -> None:
        self.writer.submit(lambda db: db.executemany(sql, rows))

    async def query(self, sql: str, *values: Any) -> list[Any]:
        """Rows from another thread's connection; none if the journal cannot be read."""

        def rows() -> list[Any]:
            with (
                suppress(sqlite3.Error, InputError),
                closing(schema.open_for_reading(self.path)) as db,
            ):
                return db.execute(sql, values).fetchall()
            return []

        return await asyncio.to_thread(rows)

    def save_arrays(self, part: str, block: int, arrays: Mapping[str, NDArray[Any]]) -> None:
        def write(db: sqlite3.Connection) -> None:
            np.savez(packed := io.BytesIO(), **arrays)  # type: ignore[arg-type]
            sql = "INSERT OR REPLACE INTO arrays VALUES (?, ?, ?)"
            db.execute(sql, (part, block, packed.getbuffer()))

        self.writer.submit(write)

    def load_arrays(self, part: str) -> Iterator[dict[str, NDArray[Any]]]:
        """The saved blocks, less any whose checksum is wrong."""
        with suppress(sqlite3.Error, InputError), closing(schema.open_for_reading(self.path)) as db:
            for (data,) in db.execute(
                "SELECT data FROM arrays WHERE part = ? ORDER BY rowid", (part,)
            ):
                with suppress(BadZipFile, ValueError, EOFError, TypeError, OSError):
                    yield dict(np.load(io.BytesIO(data), allow_pickle=False))

    def prune(self, before_s: float, max_rows: int) -> None:
        """Drop history that is older than a plant time, or beyond a number of rows."""
        for table in schema.HISTORIES:
            first_kept = f"SELECT rowid FROM {table} WHERE plant_s >= ? ORDER BY rowid LIMIT 1"
            last = f"(SELECT max(rowid) FROM {table})"
            limit = f"max(coalesce(({first_kept}), {last} + 1), {last} + 1 - ?)"
            self.execute(f"DELETE FROM {table} WHERE rowid < {limit}", [(before_s, max_rows)])

    def close(self) -> None:
        self.writer.close()
        self._lock.close()

    def _rewrite_notes(self, db: sqlite3.Connection) -> None:
        notes = [(kind, dict(values)) for kind, values in list(self._notes.items())]
        db.execute("DELETE FROM notes")
        db.executemany(_NOTE, [(k, u, json.dumps(v)) for k, n in notes for u, v in n.items()])


def _on_loop(then: Done | None) -> Done:
    """A callback for the writer's thread, which calls `then` on the present event loop."""
    if then is None:
        return lambda _: None
    loop = asyncio.get_running_loop()

    def done(stored: bool) -> None:
        with suppress(RuntimeError):  # the loop has closed
            loop.call_soon_threadsafe(then, stored)

    return done


def _lock(folder: Path) -> io.FileIO:
    """The system drops the lock when the process ends, however it ends."""
    try:
        folder.mkdir(parents=True, exist_ok=True, mode=0o750)
        lock = io.FileIO(folder / "lock", "a")
    except OSError as error:
        raise InputError(f"{folder}: cannot be used as state_dir: {error.strerror}") from None
    try:
        fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        lock.close()
        raise InputError(f"{folder}: another gateway is running on this state_dir") from None
    return lock
