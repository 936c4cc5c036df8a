"""`thermogate run` as a process, over a real broker."""

import json
import signal
import socket
import sqlite3
import subprocess
from contextlib import closing
from dataclasses import replace
from urllib.request import Request, urlopen

import pytest

from firmware_sim.conditions import PAPER
from gateway.files.roster import write_roster
from gateway.files.signal import synthetic_signal
from gateway.net.broker import free_port
from gateway.testbed.rig.parts import THERMOGATE, Program, wait_for


def rows(rig, sql):
    with closing(sqlite3.connect(rig.folder / "state" / "journal.sqlite")) as journal:
        return journal.execute(sql).fetchall()


def units(rig):
    def fetch():
        try:
            return json.load(urlopen(f"{rig.http_url}/api/units"))["units"]
        except OSError:
            return None

    return {unit["id"]: unit for unit in rig.wait_until(fetch, "the HTTP server")}


def available(status):
    return status.units.available_on + status.units.available_off


def test_a_mixed_fleet_tracks_and_leaves_an_audit_trail(thermogate_rig):
    rig = thermogate_rig(fleet={"native-mqtt": 100, "native-modbus": 20}, speed=40)
    run = rig.follow(synthetic_signal(4, 2), 0.4 * rig.baseline_kw, watch_s=40)
    assert rig.gateway.stop() == 0
    assert run.scores.score > 0.8
    assert run.log.short_cycles == 0
    assert rows(rig, "SELECT count(*) FROM dispatches")[0][0] > 60
    confirmed = set(rows(rig, "SELECT unit, compressor FROM commands WHERE outcome = 'confirmed'"))
    real = {(rig.ids[s.unit], "on" if s.on else "off") for s in rig.log.switches}
    assert len(confirmed) > 20
    assert confirmed <= real


def test_kill_9_at_any_moment_short_cycles_nothing(thermogate_rig):
    rig = thermogate_rig(fleet=60, condition="field", speed=60)
    playing = rig.play(synthetic_signal(12, 1), 2 * rig.baseline_kw)
    for lives_s in (70, 23, 111):
        rig.wait(lives_s)
        rig.gateway.kill()
        rig.start_gateway()
    log = playing.result().log
    assert sum(switch.commanded for switch in log.switches) > 30
    assert log.short_cycles == 0


@pytest.fixture
def quiet_about_time(thermogate_rig):
    """Thermostats that do not say how long ago they switched, once their lockouts are over."""
    condition = replace(PAPER, omit=frozenset({"since_s"}), min_on_s=200, min_off_s=200)
    rig = thermogate_rig(fleet=30, condition=condition, speed=25)
    rig.wait_until(lambda: available(rig.status) > 12, "lockouts to end")
    rig.wait(20)
    return rig


def test_a_restart_uses_the_journal_and_a_damaged_one_is_set_aside(quiet_about_time):
    rig, state = quiet_about_time, quiet_about_time.folder / "state"

    def restart():
        rig.start_gateway()
        return rig.wait_until(lambda: rig.status.units.excluded == 0 and rig.status, "readings")

    rig.gateway.kill()
    assert available(restart()) > 12
    rig.gateway.stop()
    (state / "journal.sqlite").write_bytes(b"not a database" * 100)
    status = restart()
    assert available(status) == 0
    (kept,) = state.glob("journal.damaged-*.sqlite")
    assert kept.read_bytes().startswith(b"not a database")
    assert kept.name in str(status.health.problems)
    assert status.mode == "idle"


def test_a_second_gateway_on_one_state_dir_is_refused(thermogate):
    command = [*THERMOGATE, "run", thermogate.config_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 2
    assert "another gateway is running" in result.stderr
    thermogate.check_gateway()


def test_a_suspended_process_short_cycles_nothing_and_counts_the_cycles_it_missed(thermogate):
    rig = thermogate
    playing = rig.play(synthetic_signal(6, 1), 2 * rig.baseline_kw)
    rig.wait(60)
    rig.gateway.send_signal(signal.SIGSTOP)
    rig.wait(150)
    rig.gateway.send_signal(signal.SIGCONT)
    assert playing.result().log.short_cycles == 0
    assert rig.status.health.cycles_missed >= 60
    assert any(status.health.overloaded for status in list(rig.operator.statuses))


def test_a_dispatch_that_lapsed_during_a_pause_is_not_obeyed(thermogate):
    rig = thermogate
    rig.wait_until(lambda: available(rig.status) > 10)
    rig.gateway.send_signal(signal.SIGSTOP)
    rig.dispatch(target_kw=0, valid_s=30)
    rig.wait(60)
    rig.gateway.send_signal(signal.SIGCONT)
    rig.wait_until(lambda: rig.status.health.rejected == {"late": 1})
    rig.wait(20)
    assert not any(switch.commanded for switch in rig.log.switches)


def test_a_unit_with_a_new_address_inherits_no_timer(quiet_about_time):
    rig = quiet_about_time

    def swap(rows):
        """Between units that are free, so that each could only inherit freedom."""
        known = units(rig)
        free = [i for i in rig.ids if known[i]["lockout_s"] == 0 and i in rows]
        one, other = [i for i in free if known[i]["compressor"] == "off"][:2]
        address = {i: rows[i].get("address") or i for i in (one, other)}
        rows[one]["address"], rows[other]["address"] = address[other], address[one]
        write_roster(rig.folder / "fleet.csv", list(rows.values()))
        return one, other

    def is_locked_when_heard(pair):
        rig.wait(25)
        assert all(units(rig)[i]["lockout_s"] > 100 for i in pair)

    rows = {row["id"]: dict(row) for row in rig.rows}
    pair = swap(rows)
    rig.gateway.send_signal(signal.SIGHUP)
    is_locked_when_heard(pair)
    pair = swap(rows)
    rig.gateway.stop()
    rig.start_gateway()
    is_locked_when_heard(pair)


def test_sighup_reloads_the_roster_and_a_bad_one_leaves_the_old(thermogate_rig):
    rig = thermogate_rig(fleet=20)
    rig.wait_until(lambda: rig.status.units.excluded == 0)
    before = units(rig)
    write_roster(rig.folder / "fleet.csv", [{"id": "new", "profile": "native-mqtt"}, *rig.rows[5:]])
    rig.gateway.send_signal(signal.SIGHUP)
    status = rig.wait_until(
        lambda: next((s for s in list(rig.operator.statuses) if s.units.total == 16), 0)
    )
    assert status.exclusions.get("never_heard", 0) <= 1
    after = units(rig)
    assert list(after) == ["new", *rig.ids[5:]]
    assert all(
        after[i]["running_kw"] == pytest.approx(before[i]["running_kw"], rel=1e-3)
        for i in rig.ids[5:]
    )
    (rig.folder / "fleet.csv").write_text("id,profile\na,native-mqtt\na,native-mqtt\n")
    rig.gateway.send_signal(signal.SIGHUP)
    rig.wait_until(lambda: "fleet.csv row 3" in str(rig.status.health.problems))
    assert rig.status.units.total == 16


def operate(rig, route, **body):
    units(rig)
    token = (rig.folder / "state" / "operator-token").read_text().strip()
    headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
    urlopen(Request(f"{rig.http_url}/api/{route}", json.dumps(body).encode(), headers))


def test_an_opt_out_lost_with_its_journal_stops_dispatch_until_the_operator_resumes(thermogate_rig):
    rig = thermogate_rig(fleet=20)
    operate(rig, "opt-out", id="unit-2", opted_out=True)
    rig.gateway.stop()
    (rig.folder / "state" / "journal.sqlite").write_bytes(b"not a database" * 100)
    rig.start_gateway()
    assert rig.status.mode == "suspended"
    assert "make them again" in str(rig.status.health.problems)
    operate(rig, "release", released=False)
    rig.wait_until(lambda: rig.status.mode == "idle")


def test_an_opt_out_and_a_release_survive_kill_9(thermogate_rig):
    rig = thermogate_rig(fleet=20)
    operate(rig, "opt-out", id="unit-2", opted_out=True)
    operate(rig, "release", released=True)
    rig.gateway.kill()
    rig.start_gateway()
    run = rig.follow(synthetic_signal(1), 5 * rig.baseline_kw, watch_s=20)
    assert not any(switch.commanded for switch in run.log.switches)
    assert rig.status.mode == "suspended"
    assert (rig.status.headroom.more_kw, rig.status.headroom.less_kw) == (0, 0)
    assert units(rig)["unit-2"]["state"] == "opted_out"


def test_garbage_is_counted_logged_sparingly_and_changes_nothing(thermogate):
    rig, topics = thermogate, thermogate.operator.topics
    junk = [b"\xff", b'{"target_kw": NaN}', b'{"temp_c": 1e9}', b"[" * 3000, b"0" * 100_000] * 10
    for payload in junk:
        rig.publish(topics.dispatch, payload)
        rig.publish(topics.ambient, payload)
    rig.wait_until(lambda: sum(rig.status.health.rejected.values()) == 100)
    assert (rig.status.mode, rig.status.ambient_c) == ("idle", 32)
    assert 1 <= rig.gateway.output.count("ignored a message") <= 10


def test_a_retained_dispatch_is_ignored(thermogate_fleet):
    rig = thermogate_fleet
    rig.publish(rig.operator.topics.dispatch, {"target_kw": 0, "valid_s": 9000}, retain=True)
    rig.publish(rig.operator.topics.ambient, {"temp_c": 30}, retain=True)
    rig.start_gateway()
    rig.wait_until(
        lambda: rig.status.health.rejected == {"retained": 1} and rig.status.ambient_c == 30
    )
    assert rig.status.mode == "idle"


def test_the_cycle_feeds_systemds_watchdog_and_logs_can_be_json(tmp_path, tmp_path_factory):
    """With the embedded broker, and no device present."""
    (tmp_path / "fleet.csv").write_text("id,profile\na,native-mqtt\n")
    (tmp_path / "gateway.toml").write_text(
        'name = "a"\nfleet = "fleet.csv"\n[control]\nperiod_s = 0.2\n'
        '[http]\nlisten = "127.0.0.1:0"\n'
        f'[broker]\nlisten = "127.0.0.1:{(port := free_port())}"\n'
    )
    command = [*THERMOGATE, "run", tmp_path / "gateway.toml", "--log-format", "json"]
    gateway = Program(command, tmp_path / "log")
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(path := str(tmp_path_factory.mktemp("sd") / "n"))
        systemd.settimeout(30)
        gateway.env = {"NOTIFY_SOCKET": path}
        gateway.start()
        try:
            assert [systemd.recv(99) for _ in range(3)] == [b"READY=1", *[b"WATCHDOG=1"] * 2]
        finally:
            gateway.kill()
    assert all(json.loads(line)["level"] == "info" for line in gateway.output.splitlines())

    def port_is_free():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) != 0

    wait_for(port_is_free, "the embedded broker to end with its gateway")


def test_a_task_that_fails_ends_the_process(thermogate_fleet):
    script = (
        "from gateway.live.history import History; History.note_status = lambda *_: 1 / 0\n"
        "from gateway.cli import main; main()"
    )
    command = [THERMOGATE[0], "-c", script, "run", thermogate_fleet.config_path]
    result = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "error: the task cycle ended: ZeroDivisionError" in result.stderr
