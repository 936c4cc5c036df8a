"""A broker, an emulated fleet, a real gateway process and an operator, over real sockets."""

import tempfile
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future
from contextlib import ExitStack
from copy import deepcopy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

from firmware_sim.conditions import CONDITIONS, Condition
from firmware_sim.log import Log
from firmware_sim.plant import HouseModel
from firmware_sim.specs import draw_specs
from firmware_sim.wire.emulator import Emulator, Fault
from firmware_sim.wire.layout import lay_out
from firmware_sim.wire.world import Quirks
from gateway.config.mqtt import MqttConfig
from gateway.config.section import Endpoint
from gateway.control.dispatch.request import Capacity
from gateway.errors import InputError, RunError
from gateway.files.roster import write_roster
from gateway.files.signal import Signal
from gateway.net.broker import free_port
from gateway.testbed.mix import Row, roster_rows
from gateway.testbed.rig.operator import Operator
from gateway.testbed.rig.parts import (
    PATIENCE_REAL_S,
    THERMOGATE,
    LocalBroker,
    LoopThread,
    Program,
    wait_for,
)
from gateway.testbed.rig.site import brokers_of, site_config, write_config
from gateway.testbed.scorecard import Run
from gateway.testbed.sim.simulate import WATCH_S, DispatchForm
from gateway.upstream.messages import Status

T = TypeVar("T")


@dataclass(frozen=True)
class Setup:
    """What a rig is made of."""

    fleet: int | Mapping[str, int] = 100  # native MQTT units, or counts by profile
    condition: str | Condition = "paper"
    speed: float = 50.0
    seed: int = 0
    ambient_c: float = 32.0
    broker: str | Sequence[str] | MqttConfig = "embedded"  # or "mosquitto", or yours
    config: Mapping[str, Any] = field(default_factory=dict)  # added to gateway.toml, by section
    name: str = "rig"
    prefix: str = "unit-"  # of the ids, which count from 1
    quirks: Quirks = field(default_factory=Quirks)
    bus_units: int = 247
    ids_only: bool = False  # the roster has no guesses
    real_units: Sequence[Row] = ()  # more rows for the roster, which are not emulated
    house_model: HouseModel | None = None
    start_gateway: bool = True


class Rig:
    """A context manager. The plant runs on in a thread, whatever the caller is doing.

    Times are the plant's, in seconds from its start, unless their name says `real`.
    """

    def __init__(self, setup: Setup | None = None, folder: Path | None = None) -> None:
        self.setup, self._folder = setup or Setup(), folder
        self.emulator = _build(self.setup)
        self.ids = [device.id for device in self.emulator.devices]
        self._broker: LocalBroker | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._open(stack)
            self._close = stack.pop_all().close
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    @property
    def broker(self) -> LocalBroker:
        """The rig's own broker, to stop and start."""
        if self._broker is None:
            raise RunError("the rig did not start this broker")
        return self._broker

    @property
    def time_s(self) -> float:
        return self.emulator.plant.time_s

    @property
    def power_kw(self) -> float:
        return self.call(lambda: self.emulator.plant.power_kw)

    @property
    def baseline_kw(self) -> float:
        """What the emulated units would truly draw if left alone."""
        return self.emulator.plant.baseline_kw

    @property
    def log(self) -> Log:
        """A copy of the emulator's log so far."""
        return self.call(lambda: deepcopy(self.emulator.plant.log))

    @property
    def status(self) -> Status:
        """The gateway's latest."""
        return wait_for(lambda: self.operator.statuses, "a status")[-1]

    def call(self, function: Callable[[], T]) -> T:
        """Run a function between two steps of the plant."""
        return self._thread.call(function)

    def start_gateway(self) -> None:
        """Start it, and wait for its first status."""
        since = self.emulator.world.unix(self.emulator.world.now_s())
        statuses = self.operator.statuses

        def heard() -> bool:
            self.check_gateway()
            return bool(statuses and statuses[-1].ts > since)

        self.gateway.start()
        wait_for(heard, "the gateway's first status")

    def check_gateway(self) -> None:
        """Raises RunError, with its last words, if the gateway is not running."""
        if not self.gateway.running:
            raise RunError(f"the gateway has ended:\n{self.gateway.output[-2000:]}")

    def wait(self, duration_s: float) -> None:
        self._thread.wait(self.emulator.until(self.time_s + duration_s))

    def wait_until(
        self, condition: Callable[[], T], what: str = "a condition", real_s: float = PATIENCE_REAL_S
    ) -> T:
        """The condition's first true value. Raises RunError if there is none in time."""
        return wait_for(condition, what, real_s)

    def publish(self, topic: str, payload: Any, *, retain: bool = False) -> bool:
        """Text and bytes go as they are, and anything else as JSON. False if the broker is away."""
        return self.call(lambda: self.operator.publish(topic, payload, retain))

    def dispatch(self, **fields: float) -> bool:
        return self.publish(self.operator.topics.dispatch, fields)

    def set_ambient(self, ambient_c: float) -> None:
        """Change the weather, and tell the gateway."""
        self.emulator.plant.ambient_c = ambient_c
        self.publish(self.operator.topics.ambient, {"temp_c": ambient_c})

    def play(
        self,
        signal: Signal,
        capacity_kw: float | Capacity,
        *,
        form: DispatchForm = "target",
        period_s: float = 2.0,
    ) -> Future[Run]:
        """Start to dispatch a signal, and return at once. The forms are `simulate.follow`'s."""
        return self._thread.start(self.operator.play(signal, capacity_kw, form, period_s))

    def follow(
        self,
        signal: Signal,
        capacity_kw: float | Capacity,
        *,
        form: DispatchForm = "target",
        watch_s: float = WATCH_S,
    ) -> Run:
        """Let the gateway watch the fleet, and then play a signal to its end."""
        self.wait(watch_s)
        return self.play(signal, capacity_kw, form=form).result()

    def fault(self, kind: Fault | None, *units: str | int) -> None:
        """Break units, given by id or index, or with None mend them."""
        self.call(lambda: self.emulator.fault(kind, units))

    def outage(self, duration_s: float) -> None:
        """From now, nothing passes to or from any emulated unit."""
        self.call(lambda: self.emulator.outage(duration_s))

    def occupant(
        self, unit: str | int, *, setpoint_c: float | None = None, off: bool | None = None
    ) -> None:
        """Change a thermostat by hand."""
        self.call(lambda: self.emulator.occupant(unit, setpoint_c=setpoint_c, off=off))

    def not_restored(self) -> list[str]:
        """The units whose setpoint, mode or relay is not as the occupant left it."""
        return self.call(self.emulator.not_restored)

    def _open(self, stack: ExitStack) -> None:
        setup, emulator = self.setup, self.emulator
        self.folder = self._folder or Path(
            stack.enter_context(tempfile.TemporaryDirectory(prefix="thermogate-rig-"))
        )
        self.folder.mkdir(parents=True, exist_ok=True)
        thread = self._thread = LoopThread()
        stack.callback(thread.close)
        broker = setup.broker
        if broker in ("embedded", "mosquitto"):
            self._broker = LocalBroker(str(broker), self.folder, thread)
            stack.callback(self._broker.stop)
            self._broker.start()
            broker = self._broker.url
        if not isinstance(broker, MqttConfig):
            broker = MqttConfig.model_validate({"url": broker})
        self.mqtt = broker
        stack.callback(thread.enter(emulator.serving(brokers_of(broker))))

        self.config_path = self.folder / "gateway.toml"
        host, port = Endpoint.parse(setup.config.get("http", {}).get("listen") or "127.0.0.1:0")
        listen = str(Endpoint(host, port or free_port(host)))
        self.http_url = f"http://{listen}"
        site = site_config(emulator, setup.name, broker)
        write_config(self.config_path, site, setup.config, {"http": {"listen": listen}})
        self.rows = [*roster_rows(emulator, setup.seed, ids_only=setup.ids_only), *setup.real_units]
        write_roster(self.folder / "fleet.csv", self.rows)

        upstream = setup.config.get("upstream")
        broker = MqttConfig.model_validate(upstream) if upstream else broker
        self.operator = Operator(emulator, broker, setup.name)
        stack.callback(thread.start(self.operator.mqtt.run()).cancel)
        wait_for(lambda: emulator.connected and self.operator.mqtt.up.is_set(), "the broker")
        self.gateway = Program([*THERMOGATE, "run", self.config_path], self.folder / "gateway.log")
        # Real devices are owed their setpoints back. Emulated ones are about to vanish.
        stack.callback(self.gateway.stop if setup.real_units else self.gateway.kill)
        if setup.start_gateway:
            self.start_gateway()


def _build(setup: Setup) -> Emulator:
    condition, fleet = setup.condition, setup.fleet
    if isinstance(condition, str):
        if condition not in CONDITIONS:
            raise InputError(f"{condition!r} is not a condition: use {', '.join(CONDITIONS)}")
        condition = CONDITIONS[condition]
    mix = {"native-mqtt": fleet} if isinstance(fleet, int) else fleet
    try:
        if not (devices := lay_out(mix, prefix=setup.prefix, bus_units=setup.bus_units)):
            raise InputError("the fleet needs at least one emulated unit")
        return Emulator(
            devices,
            draw_specs(len(devices), condition, setup.seed),
            condition,
            speed=setup.speed,
            seed=setup.seed,
            ambient_c=setup.ambient_c,
            quirks=setup.quirks,
            house_model=setup.house_model,
        )
    except ValueError as error:
        raise InputError(str(error)) from None
