"""The feeder or site meter, as a device with one value."""

from gateway.config.devices import MeterConfig
from gateway.devices.profiles.schema import Profile
from gateway.devices.transports.modbus.address import ModbusAddress
from gateway.errors import InputError


def meter_profile(meter: MeterConfig) -> tuple[Profile, str]:
    """Its profile and its address."""
    scale = meter.scale * (0.001 if meter.unit == "W" else 1)
    wire: dict[str, object]
    if meter.address is None:
        path = [meter.path.replace("$", "$$")] if meter.path else ["", "power_kw"]
        values = {"meter": {"path": path, "scale": scale}}
        topic = (meter.topic or "").replace("$", "$$")
        wire = {"mqtt": {"read": {"power": {"topic": topic, "values": values}}}}
    else:
        try:
            ModbusAddress.parse(meter.address)
        except ValueError as error:
            raise InputError(f"meter.address: {meter.address!r} {error}") from None
        register = meter.model_dump(include={"input", "holding", "type", "word_order"})
        if meter.type != "float32":
            bits = int(meter.type[-2:])
            register["invalid"] = [2**bits - 1 if meter.type[0] == "u" else 2 ** (bits - 1)]
        wire = {"modbus": {"read": {"meter": register | {"scale": scale}}}}
    about = {"version": 1, "title": "Meter", "evidence": "own-interface", "if_gateway_dies": ""}
    profile = Profile.model_validate(about | wire | {"actuate": {"method": "none"}})
    return profile, meter.address or "meter"
