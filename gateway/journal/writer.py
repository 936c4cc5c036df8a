"""The one thread that touches the disk, so that a slow or full disk never stalls the cycle."""

import logging
import math
import queue
import sqlite3
import threading
import time
from collections.abc import Callable

from gateway.errors import InputError
from gateway.journal.damage import FAILURES, is_damage
from gateway.journal.store import Store

Write = Callable[[sqlite3.Connection], object]
Done = Callable[[bool], None]
Job = tuple[Write, Done | None]

BACKLOG = 5000  # writes; history beyond it is dropped, and counted
GATHER_S = 0.05
RETRY_S = 1.0
DROPS_SHOW_S = 3600.0  # how long dropped writes count as a problem

log = logging.getLogger(__name__)


class Writer:
    """Commits writes in batches. `mend` writes again what must survive a time without a disk."""

    def __init__(self, store: Store, mend: Write) -> None:
        self._store, self._mend = store, mend
        self.problem: str | None = None  # why writes fail at present
        self.dropped = 0  # writes that nobody waited for, and that will not be made again
        self.dropped_s = -math.inf  # when the last was, on the monotonic clock
        self.connection: sqlite3.Connection | None = None
        self._queue: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._urgent = threading.Event()
        self._retry_s, self._threaded = 0.0, False
        self._thread = threading.Thread(target=self._work, name="journal", daemon=True)
        self._open()

    def start(self) -> None:
        """Without this there is no thread: the owner calls `drain`, and no commit is synced."""
        self._threaded = True
        self._thread.start()

    @property
    def alive(self) -> bool:
        return self._thread.is_alive() or not self._threaded

    def submit(self, write: Write, done: Done | None = None) -> None:
        """With `done`, the write is synced to the disk, and `done` is told whether it was."""
        if done is None and self._queue.qsize() > BACKLOG:
            self._drop(1)
            return
        self._queue.put((write, done))
        if done:
            self._urgent.set()

    def drain(self) -> None:
        """Commits what has been submitted, and whatever the callbacks submit in turn."""
        while jobs := self._waiting():
            self._commit_batch(jobs)

    def close(self) -> None:
        """Without a thread, what has not been drained is lost, as it would be in a crash."""
        if self._threaded:
            self._queue.put(None)
            self._urgent.set()
            self._thread.join(5)
        elif self.connection:
            self.connection.close()

    def _work(self) -> None:
        jobs: list[Job | None] = []
        while None not in jobs:
            jobs = [self._queue.get()]
            self._urgent.wait(GATHER_S)
            self._urgent.clear()
            jobs += self._waiting()
            self._commit_batch(jobs)
        if self.connection:
            self.connection.close()

    def _waiting(self) -> list[Job | None]:
        return [self._queue.get() for _ in range(self._queue.qsize())]

    def _commit_batch(self, jobs: list[Job | None]) -> None:
        batch = [job for job in jobs if job]
        waiting = [done for _, done in batch if done]
        stored = self._commit([write for write, _ in batch], sync=bool(waiting))
        if not stored and len(batch) > len(waiting):
            self._drop(len(batch) - len(waiting))
        for done in waiting:
            done(stored)

    def _drop(self, writes: int) -> None:
        if time.monotonic() - self.dropped_s > DROPS_SHOW_S:
            log.error("%s: history is being dropped", self._store.path)
        self.dropped += writes
        self.dropped_s = time.monotonic()

    def _commit(self, writes: list[Write], sync: bool) -> bool:
        if self.problem and time.monotonic() < self._retry_s:
            return False
        try:
            if not (connection := self.connection or self._open()):
                return False
            level = ("FULL" if sync else "NORMAL") if self._threaded else "OFF"
            connection.execute(f"PRAGMA synchronous = {level}")
            with connection:
                for write in [*writes, self._mend] if self.problem else writes:
                    write(connection)
        except (*FAILURES, InputError) as error:
            self._fail(error)
            if is_damage(error):
                self._open()  # at once, since the next write may be long in coming
            return False
        if self.problem:
            log.warning("%s: can be written again", self._store.path)
        self.problem = None
        return True

    def _open(self) -> sqlite3.Connection | None:
        try:
            self.connection = self._store.open()
        except FAILURES as error:
            self._fail(error)
        return self.connection

    def _fail(self, error: Exception) -> None:
        if damaged := is_damage(error):
            self._store.condemn(error)
            if self.connection:
                self.connection.close()
                self.connection = None
        elif not self.problem:
            log.error("%s: cannot be written, so no setpoint is moved: %s", self._store.path, error)
        self._retry_s = time.monotonic() + (0 if damaged else RETRY_S)
        self.problem = str(error)
