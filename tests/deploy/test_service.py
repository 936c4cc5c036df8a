import re
import shlex
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

from gateway.testbed.rig.parts import Program, wait_for

DEPLOY = Path(__file__).parents[2] / "deploy"
UNIT = (DEPLOY / "systemd/thermogate.service").read_text().replace("/opt/thermogate", sys.prefix)


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_systemd_accepts_the_unit_and_finds_it_hardened(program, tmp_path):
    (unit := tmp_path / "thermogate.service").write_text(UNIT)
    assert "thermogate.service" not in run(program("systemd-analyze"), "verify", unit)
    run(program("systemd-analyze"), "security", "--offline=true", "--threshold=20", unit)


def test_the_units_commands_start_reload_and_stop_a_gateway(tmp_path):
    def command(key):
        line = re.search(f"^{key}=(.*)", UNIT, re.M)[1]
        return shlex.split(line.replace("/etc/thermogate", str(tmp_path)))

    (tmp_path / "fleet.csv").write_text("id,profile\na,native-mqtt\n")
    (tmp_path / "gateway.toml").write_text(
        'name = "a"\nfleet = "fleet.csv"\nclock.speed = 10\n'
        'broker.listen = "127.0.0.1:0"\nhttp.listen = "127.0.0.1:0"\n'
    )
    gateway = Program(command("ExecStart"), tmp_path / "log")
    with (
        tempfile.TemporaryDirectory() as short,  # a socket's path has about 100 bytes
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notices,
    ):
        notices.bind(f"{short}/notify")
        notices.settimeout(60)
        gateway.env = {"NOTIFY_SOCKET": f"{short}/notify"}
        gateway.start()
        try:
            assert {notices.recv(99) for _ in range(2)} == {b"READY=1", b"WATCHDOG=1"}
            _, *options = command("ExecReload")
            run("sh", "-c", f"MAINPID={gateway.pid}; kill {' '.join(options)}")
            wait_for(lambda: "reloaded" in gateway.output, "the reload")
        finally:
            status = gateway.stop()
    assert status == 0


def test_the_alerts_fire_and_clear(program):
    run(program("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")
    run(program("promtool"), "test", "rules", DEPLOY / "prometheus/alerts.test.yml")
    alerts = re.findall(r"alert: (\w+)", (DEPLOY / "prometheus/alerts.yml").read_text())
    tested = re.findall(r"- alertname: (\w+)", (DEPLOY / "prometheus/alerts.test.yml").read_text())
    assert sorted(alerts) == sorted(tested)
