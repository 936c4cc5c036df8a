"""The format of a profile file: all that the gateway knows about one kind of device."""

import re
from string import Template
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from gateway.config.devices import WordType
from gateway.config.section import Section
from gateway.devices.profiles.templates import compile_template

VERSION = 1

Quantity = Literal[
    "temp", "running", "power", "setpoint", "setpoint_high", "heat_setpoint", "mode", "relay",
    "online", "bridge", "since", "seq", "stamp", "fahrenheit", "meter",
]  # fmt: skip
Action = Literal["start", "stop", "setpoint", "setpoint_high", "open", "close"]
Method = Literal["switch", "setpoint", "interrupt", "relay", "none"]

WRITE_VARIABLES = {"value", "id", "expires", "timer_s", "timer_plus_100"}
_NEEDS: dict[Method, tuple[set[str], set[str]]] = {  # what each method must read, and write
    "switch": (set(), {"start", "stop"}),
    "setpoint": ({"setpoint"}, {"setpoint"}),
    "interrupt": ({"relay"}, {"open", "close"}),
    "relay": ({"relay"}, {"open", "close"}),
    "none": (set(), set()),
}


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


def _compiles(template: str) -> str:
    compile_template(template)
    return template


Jinja = Annotated[str, AfterValidator(_compiles)]
Texts = Annotated[list[str], BeforeValidator(_as_list)]


class Value(Section):
    """How a raw value becomes a quantity: markers first, then words or scale, then the unit."""

    invalid: list[float] = Field(default=[])
    yes: list[str | int] = Field(default=[])
    no: list[str | int] = Field(default=[])
    scale: float = 1.0
    unit: Literal["C", "F", "auto"] = "C"

    @model_validator(mode="after")
    def _scales(self) -> Self:
        if not self.scale:
            raise ValueError("scale must not be 0")
        return self


class Item(Value):
    """A value in an MQTT payload."""

    path: Texts = Field(default=[""])
    where: dict[str, str] = Field(default={})
    template: Jinja | None = None
    unit_path: str | None = None
    required: bool = False


class Message(Section):
    """What arrives on some topics."""

    topic: Texts = Field(min_length=1)
    within: Texts = Field(default=[])
    mixed: bool = False
    values: dict[Quantity, Item] = Field(min_length=1)


class Publish(Section):
    """A message to a device."""

    topic: str = Field(min_length=1)
    payload: str = ""
    template: Jinja | None = None


Publishes = Annotated[list[Publish], BeforeValidator(_as_list)]


class MqttMap(Section):
    """A device's topics."""

    address_pattern: re.Pattern[str] | None = None
    address_example: str = "house-17"
    options: dict[str, str] = Field(default={})
    discovery: Texts = Field(default=[])
    cached: bool = False
    poll_s: float = Field(default=60.0, gt=0)
    read: dict[str, Message] = Field(default={})
    write: dict[Action, Publishes] = Field(default={})
    poll: Publishes = Field(default=[])

    @model_validator(mode="after")
    def _variables_exist(self) -> Self:
        groups = self.address_pattern.groupindex if self.address_pattern else {}
        known = {"address", *self.options, *groups}
        sent = [p for some in (self.poll, *self.write.values()) for p in some]
        topics = [t for message in self.read.values() for t in message.topic]
        topics += [p.topic for p in sent] + self.discovery
        items = [item for message in self.read.values() for item in message.values.values()]
        keys = [text for item in items for text in (*item.path, *item.where.values())]
        keys += [text for message in self.read.values() for text in message.within]
        for texts, allowed in (
            (topics, known),
            (keys, set(self.options)),
            ([p.payload for p in sent], known | WRITE_VARIABLES),
            ([p.payload for p in self.poll], known | {"id"}),
        ):
            for text in texts:
                if not Template(text).is_valid():
                    raise ValueError(f"{text!r} has a stray $: write $$ for a dollar sign")
                if unknown := set(Template(text).get_identifiers()) - allowed:
                    raise ValueError(f"{text!r} uses ${min(unknown)}, which is not defined there")
        if wild := [topic for topic in topics if set(topic) & set("+#\0")]:
            raise ValueError(f"the topic {wild[0]!r} holds a wildcard")
        return self


class Register(Value):
    """A value in one or two registers, by its 0-based address on the wire."""

    input: int | None = Field(default=None, ge=0, le=65535)
    holding: int | None = Field(default=None, ge=0, le=65535)
    type: WordType = "uint16"
    word_order: Literal["big", "little"] = "big"
    mask: int | None = Field(default=None, ge=1, le=0xFFFFFFFF)

    @model_validator(mode="after")
    def _is_in_one_table(self) -> Self:
        if (self.input is None) == (self.holding is None):
            raise ValueError("give one of input and holding")
        if self.first + self.words > 65536:
            raise ValueError("runs past the last register")
        return self

    @property
    def function(self) -> int:
        return 3 if self.input is None else 4

    @property
    def first(self) -> int:
        return self.input or self.holding or 0

    @property
    def words(self) -> int:
        return 2 if self.type.endswith("32") else 1


class RegisterWrite(Section):
    """A write of one holding register: `value`, or the setpoint or timer in units of `scale`."""

    holding: int = Field(ge=0, le=65535)
    value: int | None = Field(default=None, ge=0, le=65535)
    scale: float = Field(default=1.0, gt=0)


class ModbusMap(Section):
    """A device's registers."""

    read: dict[Quantity, Annotated[list[Register], BeforeValidator(_as_list)]]
    write: dict[Action, Annotated[list[RegisterWrite], BeforeValidator(_as_list)]] = Field(
        default={}
    )
    write_function: Literal[6, 16] = 6
    max_block: int = Field(default=32, ge=2, le=125)
    max_hole: int = Field(default=0, ge=0, le=123)
    gap_real_s: float = Field(default=0.0, ge=0, le=5)
    baud: int = 19200
    parity: Literal["N", "E", "O"] = "E"


class Actuation(Section):
    """How a switch is brought about."""

    method: Method
    repeatable: bool = False
    polled: bool = False
    settle_s: float = Field(default=0.0, ge=0, le=150)
    writes_per_day: float | None = Field(default=None, ge=4)
    timer_s: float = Field(default=360.0, ge=120, le=7200)


class Grid(Section):
    """The setpoints that a device takes."""

    step_c: float = Field(default=0.5, gt=0, le=5)
    step_f: float = Field(default=1.0, gt=0, le=9)
    min_c: float = 16.0
    max_c: float = 30.0
    above_heating_c: float = Field(default=0.0, ge=0)

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if not 0 <= self.min_c < self.max_c <= 50:
            raise ValueError("min_c must be below max_c, and both within 0 to 50 °C")
        return self


class Profile(Section):
    """One kind of device."""

    version: Literal[1]
    title: str
    evidence: Literal["own-interface", "vendor-docs", "second-hand", "hardware"]
    sources: Texts = Field(default=[])
    tried_with: Texts = Field(default=[])  # real software, each with its version
    if_gateway_dies: str
    notes: str = ""
    actuate: Actuation
    setpoint: Grid = Grid()
    mqtt: MqttMap | None = None
    modbus: ModbusMap | None = None

    @property
    def askable(self) -> bool:
        """Whether a reading can be asked for."""
        return self.mqtt is None or bool(self.mqtt.poll)

    @property
    def quantities(self) -> set[str]:
        """What it reads."""
        if self.mqtt:
            return {name for message in self.mqtt.read.values() for name in message.values}
        return set(self.modbus.read if self.modbus else ())

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        wire = self.mqtt or self.modbus
        if wire is None or (self.mqtt and self.modbus):
            raise ValueError("give one of [mqtt] and [modbus]")
        if (self.mqtt and self.mqtt.discovery) or self.quantities == {"meter"}:
            return self
        method = self.actuate.method
        reads, writes = _NEEDS[method]
        if missing := (reads | {"temp"}) - self.quantities:
            raise ValueError(f"the method {method} must read {min(missing)}")
        if "setpoint_high" in self.quantities and method == "setpoint":
            writes = writes | {"setpoint_high"}
        if missing := writes - set(wire.write):
            raise ValueError(f"the method {method} must write {min(missing)}")
        if method not in ("relay", "none") and not self.quantities & {"running", "power"}:
            raise ValueError("must read running or power: nothing else confirms a switch")
        if method in ("interrupt", "relay"):
            held: Action = "open" if method == "interrupt" else "close"
            sent = self.mqtt.write[held] if self.mqtt else []
            timed = any("timer_" in step.payload for step in sent)
            if not timed and not (
                self.modbus and any(s.value is None for s in self.modbus.write[held])
            ):
                raise ValueError(f"the write {held} must start the device's own timer")
        for action, steps in self.modbus.write.items() if self.modbus else ():
            if not action.startswith("setpoint") and all(s.value is None for s in steps):
                raise ValueError(f"the write {action} needs a value")
        return self
