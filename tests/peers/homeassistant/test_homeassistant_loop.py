"""A real gateway process drives a real Home Assistant, and the emulator's log judges."""

import csv
import io
import json
import signal
from urllib.request import urlopen

import numpy as np
import pytest

from gateway.files.signal import synthetic_signal
from tests.peers.homeassistant.homes import running_homes

ROOMS, SPEED = 40, 40


def states(rig):
    with urlopen(f"{rig.http_url}/api/units") as answer:
        return [unit["state"] for unit in json.load(answer)["units"]]


def has_problem(rig, words):
    return any(words in problem for problem in rig.status.health.problems)


def test_a_dispatch_is_followed_the_wall_is_respected_and_sigterm_puts_all_back(peers, tmp_path):
    with running_homes(peers, tmp_path, ROOMS, SPEED) as homes:
        rig = homes.rig
        rig.start_gateway()
        rig.wait(600)
        playing = rig.play(synthetic_signal(15), 0.3 * rig.baseline_kw)
        rig.wait(200)
        room = rig.wait_until(homes.moved, "a nudge")[0]
        rig.wait(15)  # The gateway is still watching its restore.
        homes.turn(
            room, homes.wanted[room] + (-0.5 if rig.emulator.plant.firmware.running[room] else 0.5)
        )
        rig.wait(20)
        writes = homes.changes[room]
        run = playing.result()
        assert run.scores.score > 0.7
        assert (states(rig)[room], homes.changes[room]) == ("occupant", writes)

        homes.interrupt_a_nudge(lambda: rig.gateway.send_signal(signal.SIGTERM))
        rig.wait_until(lambda: not rig.gateway.running, "the gateway's end")
        assert rig.gateway.stop() == 0 and homes.moved() == []
        rig.wait(300)
        assert homes.short_cycles() == []
        assert np.max(rig.log.out_of_band_c) < 0.3


def test_kill_9_a_restart_and_a_revoked_token_lose_nothing_in_fahrenheit(peers, tmp_path):
    with running_homes(peers, tmp_path, 15, SPEED, fahrenheit=True) as homes:
        rig = homes.rig

        def recovers():
            rig.wait_until(lambda: not (homes.moved() or has_problem(rig, "home")), "the restore")

        rig.start_gateway()
        rig.wait(600)
        homes.interrupt_a_nudge(rig.gateway.kill)
        assert homes.moved()
        rig.start_gateway()
        recovers()

        homes.interrupt_a_nudge(homes.program.stop)
        rig.wait_until(lambda: has_problem(rig, "it may be restarting"), "the reason")
        assert set(states(rig)) == {"no_link"}
        homes.start_again()
        recovers()

        homes.interrupt_a_nudge(homes.revoke_token)
        rig.wait_until(lambda: has_problem(rig, "token was refused"), "the reason")
        assert homes.moved()
        homes.hand_out_token()
        recovers()
        rig.wait(300)
        assert homes.short_cycles() == []
        assert homes.token_file.read_text().strip() not in rig.gateway.output


def test_discovered_rows_pass_check_and_probe(peers, tmp_path, cli):
    with running_homes(peers, tmp_path, 2, SPEED, fahrenheit=True) as homes:
        config = homes.rig.config_path
        found = cli("discover", config, "--profile", "homeassistant-api").out
        rows = list(csv.DictReader(io.StringIO(found)))
        assert [row["address"] for row in rows] == ["home/climate.room_0", "home/climate.room_1"]
        assert float(rows[1]["setpoint_c"]) == pytest.approx((homes.wanted[1] - 32) / 1.8, abs=0.01)
        (tmp_path / "fleet.csv").write_text(f"{found}gone,homeassistant-api,home/climate.gone\n")
        assert cli("check", config).code == 0
        assert "home-room_1': room 2" in cli("probe", config, "home-room_1").out
        assert "has no entity climate.gone" in cli("probe", config, "gone").err
