"""`thermogate plan` on the journal of a gateway that has only observed."""

import json
from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx

from firmware_sim.conditions import CONDITIONS
from firmware_sim.plant import Plant
from firmware_sim.specs import draw_specs
from gateway.analysis.bid.observed import read_observed
from gateway.config import JournalConfig
from gateway.control.settings import Settings
from gateway.control.units import Units
from gateway.journal import Journal
from gateway.live.checkpoints import Checkpoints
from gateway.live.history import History
from gateway.testbed.sim.loop import Loop, specs_from

SIZE = 30


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """Light houses with a narrow band and a lagging sensor, of which the roster says nothing."""
    folder, field = tmp_path_factory.mktemp("site"), CONDITIONS["field"]
    specs = draw_specs(SIZE + 2, replace(field, half_band_c=0.25), 1)
    plant = Plant(replace(specs, rated_kw=specs.rated_kw / 2, cop=specs.cop * 2), field, 1, 33.0)
    plant.faults.silent[SIZE] = True
    units = Units.of([f"house-{n}" for n in range(SIZE + 2)], min_on_s=120, min_off_s=180)
    loop = Loop(plant, units, Settings(observe_only=True, period_s=10))
    loop.controller.exclusions["opted_out"] = np.arange(SIZE + 2) == SIZE + 1
    clock = SimpleNamespace(now_s=lambda: loop.time_s, unix=lambda: loop.time_s, save=dict)
    with closing(Journal(folder / "state")) as journal:
        history = History(journal, clock, loop.controller, JournalConfig())
        while loop.time_s < 5400:
            loop.cycle()
            history.note_cycle([])
        roster = SimpleNamespace(units=units, addresses=units.ids)
        Checkpoints(journal, clock, loop.controller, roster).save_all()
    (folder / "gateway.toml").write_text('name = "a"\nfleet = "absent.csv"\n')
    return SimpleNamespace(folder=folder, plant=plant)


def usual_s(plant, running):
    ended = [s for s in plant.log.switches if s.on != running and s.unit < SIZE]
    return np.median([switch.after_s for switch in ended])


def test_the_planned_houses_run_and_rest_as_the_observed_ones_did(site):
    observed = read_observed(site.folder / "state")
    again = Plant(specs_from(observed.units), CONDITIONS["paper"], 2, observed.ambient_c)
    again.advance(3600)
    for running in (True, False):
        assert usual_s(again, running) == approx(usual_s(site.plant, running), rel=0.1)
    assert set(observed.units.min_off_s) == {180}


def test_plan_takes_the_config_or_its_state_folder_and_the_weather_last_seen(site, cli):
    plan = json.loads(cli("plan", site.folder / "gateway.toml", "--json").out)
    assert plan == json.loads(cli("plan", site.folder / "state", "--json").out)
    true_kw = site.plant.log.samples.baseline_kw.mean() * SIZE / (SIZE + 2)
    assert (plan["ambient_c"], plan["baseline_kw"]) == (33, approx(true_kw, rel=0.08))
    assert (plan["units"], plan["opted_out"], plan["observed"]["unusable"]) == (SIZE, 1, 1)
    cooler = cli("plan", site.folder / "state", "--ambient", 28).out
    assert "not the observed one" in cooler
    assert float(cooler.split("draw ")[1].split()[0]) == approx(true_kw * 5.5 / 10.5, rel=0.2)


def test_a_gateway_that_has_learned_nothing_gives_no_plan(cli, tmp_path):
    assert "holds no journal" in cli("plan", tmp_path).err
    Journal(tmp_path).close()
    done = cli("plan", tmp_path)
    assert (done.code, "nothing yet about the houses" in done.err) == (2, True)
