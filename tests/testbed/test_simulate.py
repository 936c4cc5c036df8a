import json

import pytest

from gateway.testbed.sim.scenario import Scenario

SMALL = ("simulate", "--units", 60, "--minutes", 3, "--json")


def test_the_same_input_gives_the_same_json_and_another_seed_does_not(cli):
    first, again, other = (cli(*SMALL, "--seed", seed) for seed in (4, 4, 5))
    assert first.code == 0
    assert first.out == again.out != other.out
    assert json.loads(first.out)["short_cycles"] == 0
    assert "simulated in" in first.err


def test_a_missed_threshold_exits_1_and_is_named(cli, tmp_path):
    scenario = tmp_path / "deaf.toml"
    scenario.write_text(
        'bid = 0.6\n[[faults]]\nkind = "deaf"\nshare = 1\nfor_s = 9000\n'
        "[thresholds]\nmin_score = 0.9\nmax_short_cycles = 0\n"
    )
    result = cli(*SMALL, scenario)
    assert result.code == 1
    assert [text.split()[0] for text in json.loads(result.out)["missed"]] == ["score"]
    assert cli(*SMALL, scenario, "--min-score", 0).code == 0


def test_a_scenario_takes_its_roster_and_signal_from_beside_it(cli, tmp_path):
    (tmp_path / "fleet.csv").write_text("id,rated_kw\na,4\nb,5\nc,6\n")
    (tmp_path / "signal.csv").write_text("time_s,signal\n0,0.5\n60,-0.5\n120,0\n")
    (tmp_path / "s.toml").write_text('fleet = "fleet.csv"\nsignal = "signal.csv"\ncapacity_kw = 2')
    card = json.loads(cli("simulate", tmp_path / "s.toml", "--json").out)
    assert (card["units"], card["capacity_kw"]) == (3, 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("unist = 3", "did you mean units"),
        ("[thresholds]\nmin_score = 2", "thresholds.min_score"),
        ('profiles = ["zigbe"]', "has no profile 'zigbe'"),
        ('quirks = ["grid=9"]', "grid is from 0 to 5"),
        ('profiles = ["esphome"]\nfleet = "fleet.csv"', "cannot go with profiles"),
        ("version = 2", "reads up to 1"),
        ("ambient_c = 5", "no unit runs"),
        ('signal = "absent.csv"', "absent.csv"),
    ],
)
def test_a_bad_scenario_exits_2_with_the_cause(cli, tmp_path, text, cause):
    (tmp_path / "s.toml").write_text(text)
    result = cli("simulate", tmp_path / "s.toml")
    assert result.code == 2
    assert cause in result.err


def test_a_mix_of_profiles_gives_the_same_json_twice_through_every_fault(cli, tmp_path):
    kinds = "garbage", "crash", "outage", "journal_lost", "frozen"
    faults = (f'{{kind = "{k}", at_s = {200 + 20 * i}, for_s = 10}}' for i, k in enumerate(kinds))
    (tmp_path / "s.toml").write_text(
        f'watch_s = 180\ncondition = "paper"\nfaults = [{", ".join(faults)}]\ncontrol.period_s = 4'
    )
    mix = "--profile", "zigbee2mqtt=6", "--profile", "intesis@rtu=2", "--quirk", "grid=1"
    first, again = (
        cli("simulate", tmp_path / "s.toml", *mix, "--minutes", 3, "--json") for _ in "12"
    )
    assert first.out == again.out and json.loads(first.out)["units"] == 8


def test_a_roster_is_simulated_with_its_own_profiles_ids_and_opt_outs(tmp_path, caplog):
    rows = "a,esphome,no", "b,,no", "c,my-own,no", "d,esphome,yes"
    (tmp_path / "fleet.csv").write_text("\n".join(["id,profile,opt_out", *rows]))
    site, _ = Scenario(fleet=tmp_path / "fleet.csv", minutes=1, watch_s=0).run()
    profiles = ["esphome", "native-mqtt", "native-mqtt", "esphome"]
    assert [device[:2] for device in site.emulator.devices] == [*zip("abcd", profiles, strict=True)]
    assert site.gateway.unit_table()["opted_out"].tolist() == [False, False, False, True]
    assert "the emulator has no 'my-own'" in caplog.text
