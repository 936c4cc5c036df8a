"""The one thread that touches the disk, so that a slow or full disk never stalls the cycle."""

import logging
import queue
import sqlite3
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

from gateway.files.journal import schema

Write = Callable[[sqlite3.Connection], object]
Done = Callable[[bool], None]

BACKLOG = 5000  # writes; history beyond it is dropped, and counted
GATHER_S = 0.05
RETRY_S = 1.0

log = logging.getLogger(__name__)


class Writer:
    """Commits writes in batches. `mend` writes again what must survive a time without a disk."""

    def __init__(self, path: Path, mend: Write) -> None:
        self.path, self._mend = path, mend
        self.problem: str | None = None  # why writes fail at present
        self.set_aside: Path | None = None
        self.salvaged: list[tuple[str, str, str]] = []
        self.dropped = 0
        self.connection: sqlite3.Connection | None = None
        self._queue: queue.SimpleQueue[tuple[Write, Done | None] | None] = queue.SimpleQueue()
        self._urgent = threading.Event()
        self._retry_s = 0.0
        self._thread = threading.Thread(target=self._work, name="journal", daemon=True)
        self._open()

    def start(self) -> None:
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive()

    def submit(self, write: Write, done: Done | None = None) -> None:
        """With `done`, the write is synced to the disk, and `done` is told whether it was."""
        if done is None and self._queue.qsize() > BACKLOG:
            self.dropped += 1
            return
        self._queue.put((write, done))
        if done:
            self._urgent.set()

    def close(self) -> None:
        self._queue.put(None)
        self._urgent.set()
        self._thread.join(5)

    def _work(self) -> None:
        closed = False
        while not closed:
            jobs = [self._queue.get()]
            self._urgent.wait(GATHER_S)
            self._urgent.clear()
            jobs += [self._queue.get() for _ in range(self._queue.qsize())]
            closed, batch = None in jobs, [job for job in jobs if job]
            waiting = [done for _, done in batch if done]
            stored = self._commit([write for write, _ in batch], sync=bool(waiting))
            self.dropped += 0 if stored else len(batch)
            for done in waiting:
                done(stored)
        if self.connection:
            self.connection.close()

    def _commit(self, writes: list[Write], sync: bool) -> bool:
        if self.problem and time.monotonic() < self._retry_s:
            return False
        if not (connection := self.connection or self._open()):
            return False
        try:
            connection.execute(f"PRAGMA synchronous = {'FULL' if sync else 'NORMAL'}")
            with connection:
                for write in [*writes, self._mend] if self.problem else writes:
                    write(connection)
        except sqlite3.Error as error:
            self._fail(error)
            return False
        if self.problem:
            log.warning("%s: can be written again", self.path)
        self.problem = None
        return True

    def _open(self) -> sqlite3.Connection | None:
        for _ in range(2):  # a damaged file is moved away by the first attempt
            try:
                self.connection = schema.open_for_writing(self.path)
                return self.connection
            except sqlite3.Error as error:
                self._fail(error)
        return None

    def _fail(self, error: sqlite3.Error) -> None:
        if schema.is_damage(error):
            self._put_aside(error)
        elif not self.problem:
            log.error("%s: cannot be written, so no setpoint is moved: %s", self.path, error)
        self._retry_s = time.monotonic() + RETRY_S * (not schema.is_damage(error))
        self.problem = str(error)

    def _put_aside(self, error: sqlite3.Error) -> None:
        if self.connection:
            self.connection.close()
            self.connection = None
        kept = self.path.with_name(f"{self.path.stem}.damaged-{time.time():.3f}.sqlite")
        for suffix in ("-wal", "-shm", ""):
            with suppress(OSError):
                Path(f"{self.path}{suffix}").rename(f"{kept}{suffix}")
        self.set_aside = kept
        uri = f"{kept.resolve().as_uri()}?mode=ro"
        with suppress(sqlite3.Error), closing(sqlite3.connect(uri, uri=True)) as damaged:
            self.salvaged = damaged.execute("SELECT kind, unit, value FROM notes").fetchall()
        log.error(
            "%s: is damaged (%s); kept as %s, and starting afresh", self.path, error, kept.name
        )
