"""Holds the gateway to its promises, on copies of a running loop."""

from copy import deepcopy
from typing import NamedTuple

import numpy as np

from gateway.control.dispatch.request import LARGEST_KW, Dispatch
from gateway.control.status.headroom import ANSWER_S
from gateway.testbed.sim.loop import Loop

SETTLE_S = 20.0
WORTH_TRYING = 0.05  # of the baseline


class Trial(NamedTuple):
    """A change in power, in its own direction."""

    promised_kw: float
    delivered_kw: float

    @property
    def ratio(self) -> float:
        return self.delivered_kw / self.promised_kw


def ask_for_everything(loop: Loop, more: bool) -> Trial | None:
    """What the emulator delivers within the command delay and 10 s. None for a small promise."""
    room = loop.controller.status().headroom
    promised_kw, sign = (room.more_kw, 1) if more else (room.less_kw, -1)
    if promised_kw <= WORTH_TRYING * loop.plant.baseline_kw:
        return None
    loop, before_kw = _fork(loop)
    due_s = loop.time_s + loop.plant.condition.commands.delay_s + ANSWER_S
    loop.run(due_s + 1 - loop.time_s, Dispatch(regulation_kw=sign * LARGEST_KW))
    samples = loop.plant.log.samples
    after_kw = float(np.interp(due_s, samples.time_s, samples.power_kw))
    return Trial(promised_kw, sign * (after_kw - before_kw))


def ask_to_hold(loop: Loop, more: bool, which: int) -> Trial | None:
    """Ask for one of the status's holds. Delivered is the mean of its worst half minute."""
    hold = loop.controller.status().headroom.hold[which]
    promised_kw, sign = (hold.more_kw, 1) if more else (hold.less_kw, -1)
    if promised_kw <= WORTH_TRYING * loop.plant.baseline_kw:
        return None
    loop, before_kw = _fork(loop)
    began_s = loop.time_s
    loop.run(hold.duration_s, Dispatch(target_kw=before_kw + sign * promised_kw))
    samples = loop.plant.log.samples
    change_kw = sign * (samples.power_kw[samples.time_s > began_s + SETTLE_S] - before_kw)
    return Trial(promised_kw, float(np.convolve(change_kw, np.full(30, 1 / 30), "valid").min()))


def _fork(loop: Loop) -> tuple[Loop, float]:
    """A copy without the log so far, and the power at the moment of the last status."""
    log = loop.plant.log
    samples, status_s = log.samples, loop.controller.snapshot.now_s
    fork = deepcopy(loop, {id(log.switches): []})
    return fork, float(np.interp(status_s, samples.time_s, samples.power_kw))
