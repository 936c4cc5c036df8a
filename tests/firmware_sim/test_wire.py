import json
import socket
import subprocess
import time
from urllib.parse import urlsplit

import pytest

from firmware_sim.dialects import DIALECTS
from firmware_sim.wire.layout import lay_out
from firmware_sim.wire.modbus import crc
from firmware_sim.wire.world import Quirks
from gateway.net.broker import free_port

pytestmark = pytest.mark.thermogate(start_gateway=False)


@pytest.fixture
def hear(program):
    """The first message on a topic."""

    def first(port, topic):
        command = [program("mosquitto_sub"), "-h", "127.0.0.1", "-p", str(port), "-t", topic]
        return subprocess.check_output([*command, "-C", "1", "-W", "20"], text=True).strip()

    return first


def idle_unit(rig):
    """One that a command can start, and whose thermostat will not for a while."""
    plant = rig.emulator.plant
    near = abs(plant.houses.sensed_c - plant.specs.setpoint_c) < 0.15
    return int((near & ~plant.firmware.running).nonzero()[0][0])


@pytest.mark.parametrize("line", ["tcp", "rtu"])
def test_mbpoll_reads_and_switches_a_unit(thermogate_rig, program, line):
    rig = thermogate_rig(fleet={f"native-modbus@{line}": 30}, speed=5)
    index = idle_unit(rig)
    url = urlsplit(rig.rows[index]["address"])
    link = ["-p", str(url.port), url.hostname] if url.port else ["-mrtu", "-Pnone", url.path]
    mbpoll = [program("mbpoll"), "-01", "-o5", "-r0", "-a", str(index + 1)]

    def registers():
        lines = subprocess.check_output([*mbpoll, "-t3", "-c5", *link], text=True).splitlines()
        return [int(text.split()[1]) for text in lines if text.startswith("[")]

    temp, running, setpoint, power, _ = registers()
    assert (running, power, setpoint) == (0, 0, 100 * rig.rows[index]["setpoint_c"])
    assert abs(temp - setpoint) < 32
    subprocess.run([*mbpoll, "-t4", *link, "1"], check=True, capture_output=True)
    rig.wait(2)
    assert registers()[1:4:2] == [1, round(1000 * rig.rows[index]["rated_kw"])]
    assert [s.unit for s in rig.log.switches if s.commanded] == [index]


def test_rtu_skips_noise_and_takes_at_least_a_serial_lines_time(thermogate_rig):
    rig = thermogate_rig(fleet={"intesis@rtu-tcp": 2}, speed=1)
    url = urlsplit(rig.rows[0]["address"])
    absent, present = (bytes([unit, 4, 0, 0, 0, 50]) for unit in (9, 2))
    with socket.create_connection((url.hostname, url.port), 20) as link:
        began = time.monotonic()
        link.sendall(b"\xff\x00" + absent + crc(absent) + present + crc(present))
        reply = link.makefile("rb").read(105)
    assert time.monotonic() - began > 113 * 11 / 9600
    assert reply[:3] == bytes([2, 4, 100]) and reply[-2:] == crc(reply[:-2])


@pytest.mark.parametrize("units", [3, 150], ids=["a connection each", "one for all"])
def test_a_dead_unit_goes_offline_and_comes_back(thermogate_rig, hear, units):
    rig = thermogate_rig(fleet=units, quirks=Quirks(online=True), speed=5)
    for fault, word in (None, "true"), ("dead", "false"), (None, "true"):
        rig.fault(fault, "unit-2")
        rig.wait_until(lambda w=word: hear(rig.broker.port, "thermostat/unit-2/online") == w)
    assert hear(rig.broker.port, "thermostat/unit-1/online") == "true"


def test_units_take_commands_again_after_the_broker_was_away(thermogate_rig, program):
    program("mosquitto")
    rig = thermogate_rig(fleet=5, broker="mosquitto")
    rig.broker.stop()
    rig.wait_until(lambda: not rig.emulator.connected)
    rig.broker.start()
    rig.wait_until(lambda: rig.emulator.connected)
    rig.wait_until(lambda: rig.publish("thermostat/unit-4/command", {"compressor": "on"}))
    assert rig.wait_until(lambda: rig.log.writes.nonzero()[0].tolist()) == [3]


def test_units_move_on_to_a_broker_that_answers(thermogate_rig, thermogate_broker, hear):
    thermogate_rig(fleet=2, broker=[f"mqtt://127.0.0.1:{free_port()}", thermogate_broker.url])
    assert "temp_c" in json.loads(hear(thermogate_broker.port, "thermostat/unit-1/state"))


def test_announced_devices_can_be_discovered(thermogate_rig, hear):
    rig = thermogate_rig(fleet={"zigbee2mqtt": 2, "esphome": 1}, quirks=Quirks(announce=True))
    devices = json.loads(hear(rig.broker.port, "zigbee2mqtt/bridge/devices"))
    assert [d["friendly_name"] for d in devices] == ["Coordinator", "lamp", "unit-1", "unit-2"]
    config = json.loads(hear(rig.broker.port, "homeassistant/climate/unit-3/ac/config"))
    assert hear(rig.broker.port, config["act_t"]) in ("idle", "cooling")


def test_a_stalled_emulator_says_so_and_catches_up(thermogate_rig, caplog):
    rig = thermogate_rig(fleet=2)
    rig.call(lambda: time.sleep(1.1))
    rig.wait(60)
    assert "behind its clock" in caplog.text and rig.emulator.most_behind_s > 50


def test_buses_hold_no_more_units_than_the_device_can_number():
    devices = lay_out({"native-modbus": 248, "intesis": 64}, first_port=5020)
    last = {urlsplit(d.address).port: urlsplit(d.address).query for d in devices}
    assert last == {5020: "unit=247", 5021: "unit=1", 5022: "unit=63", 5023: "unit=1"}
    assert len({d.address for d in lay_out(dict.fromkeys(DIALECTS, 3))}) == 3 * len(DIALECTS)
