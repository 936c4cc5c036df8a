"""Tasks that are meant to run for ever. The first one to end ends the process."""

import asyncio
import logging
from collections.abc import Coroutine
from typing import Any

from gateway.errors import InputError, RunError

log = logging.getLogger(__name__)


class Tasks:
    """Unlike a task group, a failure leaves the others running, so that shutdown can use them."""

    def __init__(self, stop: asyncio.Event) -> None:
        self.failure: Exception | None = None
        self._stop = stop
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def start(self, name: str, work: Coroutine[Any, Any, None]) -> None:
        self._tasks[name] = asyncio.create_task(work, name=name)
        self._tasks[name].add_done_callback(self._ended)

    def running(self, name: str) -> bool:
        return name in self._tasks and not self._tasks[name].done()

    async def cancel(self, *names: str) -> None:
        """The named tasks, or all."""
        tasks = [self._tasks.pop(n) for n in names or list(self._tasks) if n in self._tasks]
        for task in tasks:
            task.cancel()
        if tasks:
            await asyncio.wait(tasks, timeout=3)

    def fail(self, name: str, error: BaseException | None) -> None:
        if not isinstance(error, InputError | RunError):
            log.critical("the task %s ended", name, exc_info=error)
            error = RunError(f"the task {name} ended: {error!r}")
        self.failure = self.failure or error
        self._stop.set()

    def _ended(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled():
            self.fail(task.get_name(), task.exception())
