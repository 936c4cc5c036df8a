"""What the operator sees of short cycles and of a config's hazards, from a gateway process."""

import signal

import pytest

from gateway.files.roster import write_roster
from tests.live.test_run import operate, rows, units

MOCK = {"id": "mock", "profile": "native-mqtt", "address": "m", "min_on_s": 180}


@pytest.fixture
def rig(thermogate_rig):
    return thermogate_rig(fleet=2, real_units=[MOCK], speed=5, start_gateway=False)


def test_counts_and_an_opt_out_survive_a_rename_at_sighup_and_kill_9(rig, cli):
    def says(compressor):
        state = {"temp_c": 22.5, "compressor": compressor, "since_s": 0}
        rig.publish("thermostat/m/state", state)
        return units(rig)["mock"]["compressor"] == compressor

    def rename(id_):
        write_roster(rig.folder / "fleet.csv", [*rig.rows[:2], MOCK | {"id": id_}])

    rig.start_gateway()
    rig.wait_until(lambda: says("on"))
    rig.wait_until(lambda: says("off"))
    rig.wait_until(lambda: rig.status.compressors.short_cycles == 1)
    operate(rig, "opt-out", id="mock", opted_out=True)
    rename("second")
    rig.gateway.send_signal(signal.SIGHUP)
    unit = rig.wait_until(lambda: units(rig).get("second"))
    assert (unit["state"], unit["short_cycles"]) == ("opted_out", 1)
    rig.gateway.kill()
    rename("third")
    refused = cli("probe", rig.config_path, "third", "--switch")
    assert refused.code == 2 and "has opted out" in refused.err
    rig.start_gateway()
    unit = units(rig)["third"]
    assert (unit["state"], unit["short_cycles"]) == ("opted_out", 1)
    assert dict(rig.status.compressors) == {"short_cycles": 1, "short_cycles_caused": 0}
    assert rows(rig, "SELECT unit, compressor, caused FROM short_cycles") == [("mock", "on", 0)]


def test_a_rehearsals_speed_and_minutes_are_problems_and_the_real_unit_is_left_out(rig, cli):
    emulated = 'speed = 5\nemulated = ["native-mqtt unit-{1..2}"]'
    rig.config_path.write_text(rig.config_path.read_text().replace("speed = 5", emulated))
    write_roster(rig.folder / "fleet.csv", [rig.rows[0] | {"min_off_s": 5}, rig.rows[1], MOCK])
    refused = cli("probe", rig.config_path, "mock", "--switch")
    assert refused.code == 2 and "written for an emulator" in refused.err
    rig.start_gateway()
    found = units(rig)
    assert [id_ for id_, unit in found.items() if unit["state"] == "not_emulated"] == ["mock"]
    assert found["mock"]["min_on_s"] == 5 * 180
    for words in ("written for an emulator", "is it in minutes?"):
        assert words in str(rig.status.health.problems)
        assert words in rig.gateway.output
