"""Opt-outs and counts of short cycles, across restarts and new rosters."""

from contextlib import closing, contextmanager

import numpy as np
import pytest

from gateway.control.safety.short_cycles import DAY_S, ShortCycles, Tally
from gateway.files.roster import read_roster
from gateway.journal import Journal
from gateway.live.unit_notes import OptOuts, ShortCycleNotes
from gateway.net.clock import Clock


@pytest.fixture
def start(tmp_path):
    """Opens the journal with a roster of `id@address` words."""

    @contextmanager
    def started(units):
        rows = "".join(f"\n{unit.replace('@', ',p,')}" for unit in units.split())
        (tmp_path / "fleet.csv").write_text(f"id,profile,address{rows}")
        with closing(Journal(tmp_path / "state")) as journal:
            yield journal, read_roster(tmp_path / "fleet.csv")

    return started


def out(start, units):
    with start(units) as site:
        return OptOuts(*site).out.tolist()


@pytest.mark.parametrize(
    ("rosters", "expected"),
    [
        (["b@y new@x"], [False, True]),
        (["a@z b@y"], [True, False]),
        (["a@y b@x"], [True, True]),
        (["b@y", "b@y back@x"], [False, True]),
        (["new@x", "new@z a@w"], [True, False]),
    ],
    ids=["renamed", "moved", "swapped", "away for a while", "renamed and then moved"],
)
def test_an_opt_out_follows_the_id_and_the_address(start, rosters, expected):
    with start("a@x b@y") as site:
        OptOuts(*site).decide(0, True)
    assert [out(start, units) for units in rosters][-1] == expected


def test_an_opt_out_follows_another_spelling_of_a_modbus_address(start):
    with start("a@modbus-tcp://127.0.0.1:502?unit=7") as site:
        OptOuts(*site).decide(0, True)
    renamed = "b@modbus-tcp://127.0.0.1?unit=07 c@modbus-tcp://127.0.0.1?unit=8"
    assert out(start, renamed) == [True, False]


def test_a_renamed_unit_that_is_opted_in_stays_in(start):
    with start("a@x") as site:
        OptOuts(*site).decide(0, True)
    with start("new@x") as site:
        OptOuts(*site).decide(0, False)
    assert out(start, "new@x") == out(start, "a@x") == [False]


@pytest.mark.parametrize(("saved", "expected"), [(True, [True, False]), (False, [False, True])])
def test_an_opt_out_without_an_address_takes_the_saved_one_or_else_its_id(start, saved, expected):
    with start("a@x") as (journal, _):
        journal.remember("opt_out", "a", True)
        names = {"ids": b'["a"]', "addresses": b'["x"]'}
        if saved:
            journal.save_arrays("timing", 0, {k: np.frombuffer(v, "u1") for k, v in names.items()})
    assert out(start, "new@x other@a") == expected


def counting(journal, roster, clock):
    monitor = ShortCycles(roster.units, 40)
    return monitor, ShortCycleNotes(journal, clock, roster, monitor)


def test_counts_follow_the_machine_and_an_exclusion_outlasts_a_leap_of_plant_time(start):
    with start("a@x b@y gone@z") as site:
        monitor, notes = counting(*site, Clock())
        for unit, tally in enumerate([Tally(3, 2, 2, -60), Tally(1, 1, 1, -60), Tally(1, 0, 0, 0)]):
            monitor.restore(unit, tally)
        monitor.total_heard, monitor.total_caused, monitor.changed = 5, 3, {0, 1, 2}
        notes.save()
    rebooted = Clock(1, Clock().save() | {"boot": "another"})
    with start("new@w b@x a@y") as site:
        monitor, notes = counting(*site, rebooted)
        assert (monitor.heard.tolist(), monitor.faulted.tolist()) == ([0, 3, 1], [0, 2, 1])
        assert (monitor.total_heard, monitor.total_caused) == (5, 3)
        assert monitor.excluded(rebooted.now_s()).tolist() == [False, True, False]
        assert not monitor.excluded(rebooted.now_s() + DAY_S).any()
        once, again = notes.problems()
        assert once.endswith("'a'") and again.endswith("opted in: 'b'")
        monitor.clear(1)
        notes.save()
    with start("b@x") as site:
        monitor, notes = counting(*site, Clock())
        assert (monitor.faulted.tolist(), list(notes.problems())) == ([2], [])
