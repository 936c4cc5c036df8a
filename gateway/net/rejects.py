"""Counts bad messages, and logs them at a limited rate."""

import logging
from collections import Counter

from pydantic import ValidationError

from gateway.net.clock import real_s

BURST = 5
EVERY_REAL_S = 10.0

log = logging.getLogger(__name__)


class Rejects:
    """`counts` is keyed by kind: one of a few fixed words, never text from the wire."""

    def __init__(self, quiet: bool = False) -> None:
        self._quiet = quiet
        self.counts: Counter[str] = Counter()
        self._allowance, self._checked_s, self._unlogged = float(BURST), real_s(), 0

    def oversized(self, topic: str, size: int) -> None:
        self.note("oversized", topic, f"{size} bytes")

    def note(self, kind: str, where: str, cause: str | ValidationError) -> None:
        self.counts[kind] += 1
        now_s = real_s()
        self._allowance = min(self._allowance + (now_s - self._checked_s) / EVERY_REAL_S, BURST)
        self._checked_s = now_s
        if self._allowance < 1 or self._quiet:
            self._unlogged += 1
            return
        if isinstance(cause, ValidationError):
            first = cause.errors(include_input=False)[0]
            cause = " ".join([*map(str, first["loc"]), first["msg"].removeprefix("Value error, ")])
        more = f" (and {self._unlogged} more since the last line)" if self._unlogged else ""
        log.warning("ignored a message on %.200r: %s: %.200r%s", where, kind, cause, more)
        self._allowance, self._unlogged = self._allowance - 1, 0
