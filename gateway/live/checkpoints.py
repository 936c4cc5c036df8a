"""Saves the controller's memory to the journal a block at a time, and loads it again."""

import json
import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from gateway.control import memory
from gateway.control.cycle import Controller
from gateway.control.status.houses import learned_houses
from gateway.files.roster import Roster
from gateway.journal import Journal
from gateway.model.arrays import Ints
from gateway.net.clock import Clock

BLOCK = 2048
PARTS = {"timing": (memory.timing, 10.0), "learned": (memory.learned, 120.0)}  # and how often
SLOWER_PER_UNITS = 5000  # a large fleet is saved less often, to spare the disk


def resumed_clock(journal: Journal, speed: float) -> Clock:
    saved = next(journal.load_arrays("clock"), None)
    return Clock(speed, json.loads(str(saved["clock"])) if saved else None)


def rows_in(
    index: Mapping[str, int], now_at: Sequence[str], ids: Sequence[str], at: Sequence[str] | None
) -> Ints:
    """The present row of each of `ids`, or -1. One with a new address is another machine."""
    rows = [index.get(name, -1) for name in ids]
    if at is not None:
        pairs = zip(rows, at, strict=True)
        rows = [row if row >= 0 and now_at[row] == address else -1 for row, address in pairs]
    return np.array(rows, dtype=np.intp)


def restore(
    journal: Journal,
    controller: Controller,
    index: Mapping[str, int],
    addresses: Sequence[str],
    now_s: float,
) -> None:
    """Does nothing unless the clock was saved too, because saved times mean nothing without it."""
    if next(journal.load_arrays("clock"), None) is None:
        journal.execute("DELETE FROM arrays", [()])
        return
    for saved in journal.load_arrays("shared"):
        memory.restore_shared(controller, saved)
    for part in PARTS:
        for saved in journal.load_arrays(part):
            ids = json.loads(saved["ids"].tobytes())
            at = json.loads(saved["addresses"].tobytes()) if "addresses" in saved else None
            memory.restore_units(controller, rows_in(index, addresses, ids, at), saved)
    memory.distrust(controller, now_s)


class Checkpoints:
    """Spreads the saving over the cycles, so that none of them is long."""

    def __init__(
        self, journal: Journal, clock: Clock, controller: Controller, roster: Roster
    ) -> None:
        self._journal, self._clock, self._controller = journal, clock, controller
        self._ids, self._addresses = roster.units.ids, roster.addresses
        self._blocks = math.ceil(len(self._ids) / BLOCK)
        self._due_s = dict.fromkeys(PARTS, clock.now_s() + 10)
        self._next = dict.fromkeys(PARTS, 0)

    def save_due(self, now_s: float) -> None:
        for part, (_, every_s) in PARTS.items():
            round_s = every_s * max(len(self._ids) / SLOWER_PER_UNITS, 1)
            if now_s >= self._due_s[part] and self._blocks:
                self._due_s[part] = now_s + round_s / self._blocks
                self._save(part, self._next[part])
                self._next[part] = (self._next[part] + 1) % self._blocks

    def save_all(self) -> None:
        for part in PARTS:
            for block in range(self._blocks):
                self._save(part, block)

    def _save(self, part: str, block: int) -> None:
        journal, rows = self._journal, slice(block * BLOCK, (block + 1) * BLOCK)
        names = {"ids": _packed(self._ids[rows]), "addresses": _packed(self._addresses[rows])}
        journal.save_arrays("clock", 0, {"clock": np.array(json.dumps(self._clock.save()))})
        arrays = memory.copy_units(self._controller, PARTS[part][0], rows)
        if part == "learned":
            arrays = {**arrays, **learned_houses(self._controller.snapshot, rows)}
        journal.save_arrays(part, block, {**names, **arrays})
        if block == self._blocks - 1:
            journal.execute("DELETE FROM arrays WHERE part = ? AND block > ?", [(part, block)])
            if part == "learned":
                journal.save_arrays("shared", 0, memory.copy_shared(self._controller))


def _packed(texts: Sequence[str]) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(texts).encode(), dtype=np.uint8)
