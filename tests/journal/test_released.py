"""A journal that the first release, commit 0bfa778, wrote itself.

That commit's gateway ran on its own rig, with `FLEET` below, seed 1 and speed 40. The operator
opted unit-6 out, and `target_kw: 0` was dispatched. The gateway was killed with SIGKILL at a moment
when it had nudged unit-3 from 22.5 to 23.5 °C and had the relay of unit-4 open. SQLite then folded
the log into the file, which was compressed. `fleet.csv` is the roster of that run.
"""

import gzip
from pathlib import Path

import pytest

from tests.analysis.test_report import Page
from tests.analysis.test_report import rows as table
from tests.live.test_run import rows, units

RELEASED = Path(__file__).with_name("released")
FLEET = {"zigbee2mqtt": 3, "tasmota": 2, "native-mqtt": 2}


def unpack(state):
    state.mkdir(exist_ok=True)
    journal = gzip.decompress((RELEASED / "journal.sqlite.gz").read_bytes())
    (state / "journal.sqlite").write_bytes(journal)
    return journal


def test_a_report_reads_it_unchanged_and_claims_no_count_of_short_cycles(tmp_path, cli):
    journal = unpack(tmp_path / "state")
    assert cli("report", tmp_path / "state", "-o", tmp_path / "r.html").code == 0
    found = table(tmp_path / "r-units.csv")
    assert [unit["starts"] for unit in found] == ["0", "0", "1", "2", "2", "1", "0"]
    assert "short_cycles" not in found[0]
    assert "Short cycles are not known" in Page(tmp_path / "r.html").text
    assert (tmp_path / "state" / "journal.sqlite").read_bytes() == journal


def test_a_gateway_opens_it_whole(thermogate_rig, cli):
    rig = thermogate_rig(fleet=FLEET, seed=1, speed=60, start_gateway=False)
    unpack(rig.folder / "state")
    roster = (RELEASED / "fleet.csv").read_text()
    (rig.folder / "fleet.csv").write_text(roster.replace("\nunit-6,", "\nrenamed,"))
    rig.fault("dead", "unit-7")  # so that all that is known of it comes from the journal
    rig.occupant("unit-3", setpoint_c=22.5)
    rig.publish("zigbee2mqtt/unit-3/set", {"occupied_cooling_setpoint": 23.5})
    for command, payload in ("PowerOnState", "5"), ("PulseTime", "20000"), ("POWER", "OFF"):
        rig.publish(f"cmnd/unit-4/{command}", payload)
    rig.wait_until(lambda: rig.not_restored() == ["unit-3", "unit-4"], "the old writes")

    rig.start_gateway()
    found = units(rig)
    assert [id_ for id_, unit in found.items() if unit["opted_out"]] == ["renamed"]
    learned = found["unit-7"]["warming_c_per_h"], found["unit-7"]["cooling_c_per_h"]
    # These are the rates that that commit loads. Without the journal they would be null.
    assert learned == pytest.approx((1.872, 4.265), rel=0.03)
    assert found["unit-4"]["starts"] >= 2
    rig.wait_until(lambda: "unit-3" not in rig.not_restored(), "the setpoint to be back")
    relay = rig.emulator.units[3]  # Its timer would take hours, so only the gateway can close it.
    rig.wait_until(lambda: "relay" not in rig.call(relay.left_changed), "the relay to close")
    rig.wait_until(lambda: not rig.status.health.problems, "the restore to be confirmed")
    assert rig.gateway.stop() == 0

    assert rows(rig, "PRAGMA user_version")[0][0] > 1
    assert rows(rig, "SELECT count(*) FROM dispatches") == [(327,)]
    assert cli("report", rig.folder / "state", "-o", rig.folder / "r.html").code == 0
    assert len(table(rig.folder / "r-tracking.csv")) > 389
    assert "They were counted only after" in Page(rig.folder / "r.html").text
