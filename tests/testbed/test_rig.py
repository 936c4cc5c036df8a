import json
import os
import subprocess
import sys

import pytest

from gateway.errors import InputError, RunError
from gateway.files.signal import synthetic_signal
from gateway.testbed.rig import Rig, Setup
from gateway.testbed.rig.parts import wait_for


def test_mosquittos_own_clients_dispatch_the_gateway_and_read_its_status(thermogate_rig, program):
    program("mosquitto")
    rig = thermogate_rig(broker="mosquitto")
    server = ["-h", "127.0.0.1", "-p", str(rig.broker.port), "-t"]
    rig.wait_until(lambda: rig.status.headroom.more_kw > 150)
    target_kw = round(rig.power_kw + 80)
    dispatch = json.dumps({"target_kw": target_kw, "valid_s": 3000})
    subprocess.run(
        [program("mosquitto_pub"), *server, "thermogate/rig/dispatch", "-m", dispatch], check=True
    )
    rig.wait_until(lambda: abs(rig.power_kw - target_kw) < 10 and rig.status.mode == "tracking")
    status = json.loads(
        subprocess.check_output(
            [program("mosquitto_sub"), *server, "thermogate/rig/status", "-C", "1"]
        )
    )
    assert (status["target_kw"], status["units"]["total"]) == (target_kw, 100)
    assert sum(switch.commanded for switch in rig.log.switches) >= 10


def test_a_signal_plays_on_while_the_gateway_and_the_broker_restart(thermogate_rig):
    rig = thermogate_rig(fleet={"native-mqtt": 50, "native-modbus": 10}, speed=100)
    playing = rig.play(synthetic_signal(6), 30, form="signal")
    rig.wait_until(lambda: rig.operator.recorder.said)
    first_pid = rig.gateway.pid
    rig.gateway.kill()
    rig.broker.stop()
    rig.wait(20)
    rig.broker.start()
    rig.start_gateway()
    run = playing.result()
    assert len(run.time_s) == 180 and run.scorecard()["short_cycles"] == 0
    assert rig.gateway.pid != first_pid and rig.gateway.stop() == 0


def test_units_on_the_bench_are_driven_among_emulated_ones(thermogate_rig):
    bench = thermogate_rig(
        fleet={"native-mqtt": 3, "native-modbus": 3}, prefix="bench-", start_gateway=False
    )
    rig = thermogate_rig(fleet=200, name="lab", broker=bench.broker.url, real_units=bench.rows)
    assert rig.status.units.total == 206

    def all_kinds_obeyed():
        rig.dispatch(target_kw=2000)
        started = {switch.unit // 3 for switch in bench.log.switches if switch.commanded}
        return started == {0, 1} and rig.log.writes.any()

    rig.wait_until(all_kinds_obeyed)
    assert bench.log.short_cycles == rig.log.short_cycles == 0


def test_a_gateway_that_cannot_start_is_reported_in_its_own_words(tmp_path):
    setup = Setup(fleet=2, config={"control": {"perod_s": 2}})
    with pytest.raises(RunError, match="did you mean period_s"), Rig(setup, tmp_path):
        pass


@pytest.mark.parametrize(
    "setup", [Setup(fleet=0), Setup(fleet={"nest": 1}), Setup(condition="x"), Setup(speed=0)]
)
def test_a_wrong_setup_is_refused_before_anything_starts(setup):
    with pytest.raises(InputError):
        Rig(setup)


def test_a_child_ends_when_its_parent_is_killed(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    code = (
        "import os, sys, pathlib; from gateway.testbed.rig.parts import Program\n"
        "Program(['sleep', '300'], pathlib.Path(sys.argv[1])).start(); os.kill(os.getpid(), 9)"
    )
    with subprocess.Popen([sys.executable, "-c", code, pipe]) as parent, pipe.open("rb") as output:
        assert output.read() == b""  # returns once the child's end is closed
        assert wait_for(parent.poll, "the parent") == -9
