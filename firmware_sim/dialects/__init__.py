"""What each kind of device says on the wire. None of this reads the gateway's profiles."""

from firmware_sim.dialects.climate import Esphome, HomeAssistant
from firmware_sim.dialects.native import NativeModbus, NativeMqtt
from firmware_sim.dialects.registers import Intesis, Rdf302, Tstat8
from firmware_sim.dialects.shelly import Shelly, ShellyDirect
from firmware_sim.dialects.tasmota import Tasmota, TasmotaDirect
from firmware_sim.dialects.zigbee2mqtt import Zigbee2Mqtt
from firmware_sim.dialects.zwave import ZwaveJsUi
from firmware_sim.wire.unit import ModbusUnit, MqttUnit

Dialect = type[MqttUnit] | type[ModbusUnit]

DIALECTS: dict[str, Dialect] = {
    "native-mqtt": NativeMqtt,
    "native-modbus": NativeModbus,
    "zigbee2mqtt": Zigbee2Mqtt,
    "esphome": Esphome,
    "homeassistant": HomeAssistant,
    "zwave-js-ui": ZwaveJsUi,
    "tasmota": Tasmota,
    "tasmota-direct": TasmotaDirect,
    "shelly": Shelly,
    "shelly-direct": ShellyDirect,
    "intesis": Intesis,
    "siemens-rdf302": Rdf302,
    "temco-tstat8": Tstat8,
}


def dialect(profile: str) -> Dialect:
    if profile not in DIALECTS:
        raise ValueError(f"the emulator has no profile {profile!r}; it has {', '.join(DIALECTS)}")
    return DIALECTS[profile]
