"""One unit on its own: what it says, raw and decoded, and one guarded switch."""

import asyncio
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from gateway.commissioning.capture import Capture, Entry, decoded, redacted, redacted_options
from gateway.config import Config
from gateway.config.mqtt import MqttConfig
from gateway.control.cycle import Controller
from gateway.devices.address import mqtt_variables
from gateway.devices.layer import Devices
from gateway.devices.profiles.catalog import Catalog
from gateway.devices.profiles.schema import Message
from gateway.devices.transports.modbus.bus import Bus
from gateway.devices.transports.mqtt.payloads import Decoder
from gateway.errors import RunError
from gateway.files.roster import Roster
from gateway.journal import Journal
from gateway.net.clock import Clock
from gateway.net.rejects import Rejects

MOST_ENTRIES = 10_000
ASK_S = 20.0
ONLY = np.zeros(1, dtype=np.intp)


class Probe:
    """`show` gets a line for each thing that is heard, and `waiting` says what holds it up."""

    def __init__(
        self,
        config: Config,
        roster: Roster,
        row: int,
        broker: MqttConfig,
        clock: Clock,
        journal: Journal,
        show: Callable[[str], None],
    ) -> None:
        config, roster = config.model_copy(update={"meter": None}), _one_row(roster, row)
        self.devices = Devices(config, roster, broker, clock, journal, Rejects())
        self.controller = Controller(
            self.devices.units, config.control, clock.now_s(), config.ambient_c
        )
        self.waiting, self._shown = "listening", ""
        self.entries: list[Entry] = []
        self._config, self._clock, self._show, self._began_s = config, clock, show, clock.now_s()
        self._kind, self._announced = roster.profiles[0], dict[str, Message]()
        topics = self._topics = Catalog(config.devices.profiles)[self._kind].mqtt
        variables = mqtt_variables(topics, roster.addresses[0]) if topics else {}
        self._options = {name: variables[name] for name in (topics.options if topics else ())}
        self._link = self.devices.wiring.all[0]
        if isinstance(self._link, Bus):
            self._link.tap = partial(self._see_replies, self._link)
        else:
            self.devices.wiring.topics.tap = self._see_message

    @asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._task = asyncio.create_task(self.devices.run())
        try:
            yield
        finally:
            self._task.cancel()
            await asyncio.gather(self._task, return_exceptions=True)

    async def watch(self, span_s: float, until_complete: bool) -> None:
        """Sends polls, and nothing else."""
        clock, wiring, exclusions = self._clock, self.devices.wiring, ("never_heard", "stale")
        end_s, ask_s = clock.now_s() + span_s, 0.0
        while clock.now_s() < end_s:
            if wiring.up(0) and clock.now_s() >= ask_s and self._topics:
                wiring.ask(0, clock.now_s())
                wiring.topics.send_polls(clock.now_s())
                ask_s = clock.now_s() + ASK_S
            await self._pause()
            self._step()
            if until_complete and not any(
                self.controller.snapshot.exclusions[k][0] for k in exclusions
            ):
                return
        if not self.entries:
            causes = self.devices.problems or ["check its address, or listen for longer"]
            raise RunError(f"nothing was heard from it in {span_s:g} s: {causes[0]}")

    async def switch(self, within_s: float) -> tuple[bool, float]:
        """Switch it once the guard allows. Returns the new state and the time that it took."""
        controller, clock, in_flight = (
            self.controller,
            self._clock,
            self.controller.estimator.in_flight,
        )
        end_s, began_s, on = clock.now_s() + within_s, None, False
        try:
            while clock.now_s() < end_s or in_flight.tries[0]:
                self._cycle()
                if began_s is not None and controller.snapshot.running[0] == on:
                    return on, float(controller.estimator.runs.switched_s[0] - began_s)
                if in_flight.misses[0] >= 3 or (
                    began_s is not None and clock.now_s() > began_s + 400
                ):
                    break
                if commands := controller.guard.permit(ONLY, "probe"):
                    self.devices.act(controller, commands)
                    began_s, on = clock.now_s(), bool(commands.on[0])
                    self._show(f"{self._time()}  asked it to {'start' if on else 'stop'}")
                self.waiting = self.refusal()
                await self._pause()
        finally:
            self.waiting = "putting things back"
            await self.devices.release(self._cycle)
        if began_s is None:
            raise RunError(f"the guard allowed no switch in {within_s:g} s: {self.refusal()}")
        raise RunError("it was asked, and did not switch")

    def refusal(self) -> str:
        unit = self.summary()
        if unit["refusal"] == "locked":
            return f"locked for {unit['lockout_s']:.0f} s more"
        return str(unit["state"] if unit["refusal"] == "excluded" else unit["refusal"] or "allowed")

    def summary(self) -> dict[str, Any]:
        """Its row of the gateway's table of units."""
        return {name: column.tolist()[0] for name, column in self.controller.unit_table().items()}

    def capture(self) -> Capture:
        return Capture(
            profile=self._kind,
            options=redacted_options(self._options),
            announced=self._announced or None,
            entries=self.entries,
        )

    def _step(self) -> Any:
        self.controller.exclusions = self.devices.exclusions
        return self.controller.step(self.devices.freeze(), self._clock.now_s())

    def _cycle(self) -> None:
        self.devices.act(self.controller, self._step())

    async def _pause(self) -> None:
        span_s = min(self._config.control.period_s / self._clock.speed, 0.25)
        if (await asyncio.wait([self._task], timeout=span_s))[0]:
            self._task.result()

    def _time(self) -> str:
        return f"{self._clock.now_s() - self._began_s:6.1f} s"

    def _note(self, raw: str, **entry: Any) -> None:
        said = " ".join(f"{name}={value}" for name, value in entry["decoded"].items())
        if raw != self._shown:
            self._show(f"{self._time()}  {raw}\n{'':10}-> {said or 'nothing'}")
        self._shown = raw
        if len(self.entries) < MOST_ENTRIES:
            self.entries.append(Entry(at_s=round(self._clock.now_s() - self._began_s, 2), **entry))

    def _see_message(self, topic: str, payload: bytes, retained: bool) -> None:
        text = payload[:600].decode(errors="replace")
        raw = f"{topic}{' (retained)' * retained}  {text}"
        raw = raw if raw.isprintable() else repr(raw)
        for name, message in self.devices.wiring.topics.messages_on(0, topic).items():
            if self._topics and self._topics.discovery:
                name = "-".join(message.values)
                self._announced[name] = message.model_copy(update={"topic": [name]})
            self._note(
                raw,
                message=name,
                payload=redacted(payload, message, self._options),
                retained=retained,
                decoded=decoded(partial(Decoder(message, self._options), payload)),
            )

    def _see_replies(self, bus: Bus, replies: list[bytes]) -> None:
        registers = bus.stations[0].registers
        raw = "; ".join(
            f"{'holding' if block.function == 3 else 'input'} {block.first}: "
            + " ".join(map(str, struct.unpack(f">{block.words}H", reply)))
            for block, reply in zip(registers.blocks, replies, strict=True)
        )
        said = decoded(partial(registers.decode, replies))
        self._note(raw, replies=[reply.hex() for reply in replies], decoded=said)


def _one_row(roster: Roster, row: int) -> Roster:
    def cut(table: Any, *kept: str) -> Any:
        names = (field.name for field in fields(table) if field.name not in kept)
        return replace(table, **{name: getattr(table, name)[row : row + 1] for name in names})

    return replace(cut(roster, "path", "units"), units=cut(roster.units))  # type: ignore[no-any-return]
