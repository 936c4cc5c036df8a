"""Notices when the whole process has stood still, while input piled up in its sockets."""

import asyncio

from gateway.net.clock import Clock, real_s
from gateway.net.rejects import Rejects

TICK_S = 0.05
STALL_S = 0.3  # a shorter gap between ticks is a busy machine
DRAIN_S = 0.1  # in which what has piled up is read


class Stalls:
    """Times are real seconds, except where a clock is given. Virtual time has no stalls."""

    def __init__(self, watches: bool = True) -> None:
        self._watches = watches
        self._ticked_s = self._began_s = self._drained_s = real_s()

    def waited_s(self) -> float:
        """How long a message that is read now may have waited: 0, except just after a stall."""
        self._tick()
        return self._ticked_s - self._began_s if self._ticked_s < self._drained_s else 0.0

    def sent_s(self, clock: Clock, valid_s: float, rejects: Rejects, where: str) -> float:
        """The plant time from which a dispatch that is read now holds. A lapsed one is counted."""
        waited_s = self.waited_s() * clock.speed
        if waited_s >= valid_s:
            rejects.note("late", where, f"the dispatch may have waited {waited_s:.0f} s")
        return clock.now_s() - waited_s

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            self._tick()
            await asyncio.sleep(TICK_S)

    def _tick(self) -> None:
        now_s = real_s()
        if self._watches and now_s - self._ticked_s > STALL_S:
            if self._ticked_s >= self._drained_s:  # else the last stall's input is not all read
                self._began_s = self._ticked_s
            self._drained_s = now_s + DRAIN_S
        self._ticked_s = now_s
