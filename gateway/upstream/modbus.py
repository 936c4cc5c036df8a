"""The upstream Modbus TCP server: the status as registers, and a dispatch if that is enabled."""

import asyncio
import logging
import struct
import time
from collections.abc import Sequence
from typing import Any

from pydantic import ValidationError
from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from gateway.config.http import ModbusServerConfig
from gateway.config.section import Endpoint
from gateway.control.dispatch.request import Dispatch
from gateway.errors import RunError
from gateway.upstream.interface import RunningGateway
from gateway.upstream.messages import Ambient

MAP_VERSION = 1
MODES = ("idle", "tracking", "releasing", "observing", "suspended")
# Two registers each, high word first: floats from register 4, counts from register 30.
FLOATS = (
    "soc",
    "power_kw",
    "baseline_kw",
    "target_kw",
    "more_kw",
    "less_kw",
    "mu_plus_kw",
    "mu_minus_kw",
    "energy_kwh",
    "capacity_kwh",
    "n_minus_kw",
    "n_plus_kw",
    "ambient_c",
)
COUNTS = ("total", "available_on", "locked_on", "available_off", "locked_off", "excluded")
_STATUS = struct.Struct(f">4H{len(FLOATS)}f{len(COUNTS)}IH")

LESS, FORM, VALID_S, CAPACITY, VALUE, AMBIENT, END = 96, 100, 101, 102, 104, 106, 108
_FORMS = {  # the name of the value, and those of the capacities that go with it
    1: ("target_kw",),
    2: ("regulation_kw",),
    3: ("signal", "capacity_kw"),
    4: ("signal", "less_kw", "more_kw"),
}
_READS, _WRITES = (3, 4), (6, 16, 23)
_LARGEST_FLOAT = 3e38

log = logging.getLogger(__name__)


async def serve_modbus(gateway: RunningGateway, config: ModbusServerConfig) -> None:
    """Until cancelled. `host:port` is put in `gateway.addresses["modbus"]`."""
    blocks = [
        SimData(0, count=_STATUS.size // 2, datatype=DataType.REGISTERS, readonly=True),
        SimData(LESS, count=END - LESS, datatype=DataType.REGISTERS),
    ]
    device = SimDevice(0, blocks, action=_Registers(gateway, config.allow_dispatch).act)
    server = ModbusTcpServer(device, address=Endpoint.parse(config.listen))
    try:
        await server.serve_forever(background=True)
    except RuntimeError:
        raise RunError(f"[modbus_server] cannot listen on {config.listen}: is it taken?") from None
    try:
        bound = Endpoint(*server.transport.sockets[0].getsockname()[:2])  # type: ignore[attr-defined]
        gateway.addresses["modbus"] = str(bound)
        log.info("Modbus is at %s, %s", bound, "writable" if config.allow_dispatch else "read-only")
        await asyncio.Event().wait()
    finally:
        gateway.addresses.pop("modbus", None)
        await server.shutdown()  # type: ignore[no-untyped-call]


class _Registers:
    """Registers are filled when they are read, so the server costs nothing between reads."""

    def __init__(self, gateway: RunningGateway, writable: bool) -> None:
        self._gateway, self._writable = gateway, writable

    async def act(
        self,
        function: int,
        _first: int,
        address: int,
        _count: int,
        registers: list[int],
        written: Sequence[int] | None,
    ) -> ExcCodes | None:
        if function not in _READS + _WRITES * self._writable:
            return ExcCodes.ILLEGAL_FUNCTION
        if written:
            return self._write(address, registers.copy(), written)
        words = _STATUS.size // 2
        registers[:words] = struct.unpack(f">{words}H", self._status())
        return None

    def _status(self) -> bytes:
        gateway, status = self._gateway, self._gateway.status
        named = vars(status) | vars(status.headroom) | vars(status.battery.sufficient)
        values = [named[name] for name in FLOATS]
        flags = (gateway.cycling, status.limited, status.power_source == "estimate", self._writable)
        return _STATUS.pack(
            MAP_VERSION,
            MODES.index(status.mode),
            _bits(flags),
            _bits([value is not None for value in values]),
            *(min(max(value or 0.0, -_LARGEST_FLOAT), _LARGEST_FLOAT) for value in values),
            *(getattr(status.units, name) for name in COUNTS),
            int(min(max(time.time() - status.ts, 0), 0xFFFF)),
        )

    def _write(self, address: int, after: list[int], written: Sequence[int]) -> ExcCodes | None:
        """All of a write takes effect or none of it. Writing the value is what dispatches."""
        end = address + len(written)
        if any(edge != VALID_S and edge % 2 for edge in (address, end)):
            return ExcCodes.ILLEGAL_ADDRESS  # half of a float
        after[address:end] = written
        packed = struct.pack(f">{END - LESS}H", *after[LESS:END])
        less_kw, more_kw, capacity_kw, value, ambient_c = struct.unpack(">2f4x3f", packed)
        capacities = {"capacity_kw": capacity_kw, "less_kw": less_kw, "more_kw": more_kw}
        dispatching, dispatch, ambient = address <= VALUE < end, None, None
        if after[FORM] not in _FORMS and (dispatching or after[FORM]):
            return self._refuse(f"register {FORM} must be from 1 to 4")
        if dispatching and self._gateway.status.mode == "suspended":
            return ExcCodes.DEVICE_BUSY
        try:
            if dispatching:
                fields: dict[str, Any] = {n: capacities.get(n, value) for n in _FORMS[after[FORM]]}
                fields |= {"valid_s": float(after[VALID_S])} if after[VALID_S] else {}
                dispatch = Dispatch(**fields)
            if address <= AMBIENT < end:
                ambient = Ambient(temp_c=ambient_c)
        except ValidationError as error:
            return self._refuse(error)
        if ambient:
            self._gateway.set_ambient(ambient.temp_c)
        if dispatch:
            self._gateway.dispatch(dispatch, "modbus")
        return None

    def _refuse(self, cause: str | ValidationError) -> ExcCodes:
        self._gateway.rejects.note("invalid", "the Modbus server", cause)
        return ExcCodes.ILLEGAL_VALUE


def _bits(flags: Sequence[bool]) -> int:
    return sum(flag << bit for bit, flag in enumerate(flags))
