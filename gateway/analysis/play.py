"""Plays a signal to a running gateway over MQTT, and keeps the account that its statuses give."""

import asyncio
import secrets
import sqlite3
from collections.abc import Callable
from contextlib import closing, suppress

import numpy as np
from pydantic import ValidationError

from gateway.analysis.report.account import SERIES, UNIT_COLUMNS, Account, columns, shares
from gateway.analysis.report.from_journal import gateway_notes
from gateway.config import Config
from gateway.config.mqtt import MqttConfig
from gateway.control.dispatch.request import Capacity
from gateway.errors import InputError, RunError
from gateway.files.signal import Signal
from gateway.journal import schema
from gateway.net.clock import Clock
from gateway.net.mqtt import Mqtt
from gateway.upstream.messages import Status, Topics

STEP_S = 2.0
PATIENCE_REAL_S = 10.0
_UNFIT = {"suspended": "the operator has released the fleet", "observing": "it only observes"}


def upstream_broker(config: Config) -> MqttConfig:
    """Where the gateway with this config takes dispatches."""
    if broker := config.upstream or config.mqtt:
        return broker
    url = f"mqtt://{config.broker.listen or '127.0.0.1:1883'}"
    with (  # the embedded broker may have had to take another port
        suppress(InputError, sqlite3.Error),
        closing(schema.open_for_reading(config.state_dir / schema.FILE)) as db,
    ):
        url = gateway_notes(db).get("broker", url)
    credentials = config.broker.model_dump(include={"username", "password_env", "password_file"})
    return MqttConfig(url=[url], **credentials)


class Player:
    """The response is judged against the signal as played, not against the gateway's target."""

    def __init__(
        self, config: Config, broker: MqttConfig, signal: Signal, capacity: Capacity
    ) -> None:
        self._config, self._signal, self._capacity = config, signal, capacity
        self._topics, self._urls = Topics.of(config.name), ", ".join(broker.url)
        client_id = f"thermogate-play-{secrets.token_hex(3)}"
        self._mqtt = Mqtt(broker, client_id, self._receive, [self._topics.status])
        self._clock: Clock | None = None  # from the signal's start
        self._latest: Status | None = None
        self._rows: list[tuple[float | None, ...]] = []
        self._sources: list[str] = []
        self._followed = False
        self._patience_s = PATIENCE_REAL_S + 2 * config.control.period_s / config.clock.speed

    async def play(self, progress: Callable[[float], None] = lambda _: None) -> Account:
        """`progress` is given the seconds of signal played so far."""
        link = asyncio.create_task(self._mqtt.run())
        try:
            await self._wait_for_the_fleet()
            await self._dispatch(progress)
        finally:
            link.cancel()
            await asyncio.wait([link])
        if not self._followed or len(self._rows) < 2:
            raise self._unfollowed()
        return Account(
            title=f"Test of {self._config.name}",
            power_sources=shares(self._sources),
            series=dict(zip(SERIES, np.array(self._rows, dtype=float).T, strict=True)),
            ids=[],
            units=columns(UNIT_COLUMNS, 0, {}),
            exclusions=None,
            notes=["Power and baseline are those of the gateway's status messages."],
        )

    async def _wait_for_the_fleet(self) -> None:
        for _ in range(round(self._patience_s / 0.02)):
            if self._latest and self._latest.power_kw is not None:
                break
            await asyncio.sleep(0.02)
        if self._latest is None:
            if not self._mqtt.up.is_set():
                raise RunError(f"{self._urls}: {self._mqtt.problem}; is the gateway running?")
            raise RunError(
                f"{self._urls}: nothing on {self._topics.status}; is the gateway running?"
            )
        if self._latest.mode in _UNFIT:
            raise RunError(f"the gateway takes no dispatch: {_UNFIT[self._latest.mode]}")
        if self._latest.power_kw is None:
            raise RunError("no unit has reported to the gateway yet")

    async def _dispatch(self, progress: Callable[[float], None]) -> None:
        clock = self._clock = Clock(self._config.clock.speed)
        while (now_s := clock.now_s()) < self._signal.duration_s:
            dispatch = self._capacity.dispatch(float(self._signal.at(now_s)))
            self._mqtt.publish(self._topics.dispatch, dispatch.model_dump_json(exclude_none=True))
            if not self._followed and now_s / clock.speed > self._patience_s:
                raise self._unfollowed()
            progress(now_s)
            await clock.sleep(STEP_S - clock.now_s() % STEP_S)

    def _unfollowed(self) -> RunError:
        return RunError(
            "the gateway did not start tracking: does the broker's ACL let this user publish to "
            f"{self._topics.dispatch}? See --username"
        )

    def _receive(self, _topic: str, payload: bytes, retained: bool) -> None:
        try:
            status = Status.model_validate_json(payload)
        except ValidationError:
            return
        if retained:
            return
        self._latest = status
        if self._clock is None or status.power_kw is None or status.baseline_kw is None:
            return
        now_s, room = self._clock.now_s(), status.headroom
        request_kw = float(self._capacity.request_kw(self._signal.at(now_s)))
        assigned_kw = float(self._capacity.assigned_kw(request_kw))
        power = status.power_kw, status.baseline_kw, status.baseline_kw - request_kw, assigned_kw
        self._rows.append((now_s, status.ts, *power, status.soc, room.more_kw, room.less_kw))
        self._sources.append(status.power_source)
        self._followed |= status.mode == "tracking"
