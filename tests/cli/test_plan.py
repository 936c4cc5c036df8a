import json

import numpy as np
import pytest
from pytest import approx


@pytest.fixture
def roster(tmp_path):
    """Table I's unit 1,000 times, with C evenly spread."""
    rows = (f"u{k},0.3125,{c}\n" for k, c in enumerate(np.linspace(1.5, 2.5, 1000)))
    path = tmp_path / "fleet.csv"
    path.write_text("id,half_band_c,c_kwh_per_c\n" + "".join(rows))
    return path


def test_json_has_the_reference_batteries(cli, roster):
    plan = json.loads(cli("plan", roster, "--ambient", 32, "--clusters", 4, "--json").out)
    limits = {"n_minus_kw": 1900, "n_plus_kw": 3700, "alpha_per_h": 1 / 3}
    assert plan["baseline_kw"] == approx(1899.666, abs=5e-4)
    assert plan["sufficient"] == approx({"capacity_kwh": 187.5} | limits)
    assert plan["necessary"] == approx({"capacity_kwh": 312.5} | limits)
    assert [cluster["units"] for cluster in plan["clusters"]] == [250] * 4
    assert plan["clustered_capacity_kwh"] == approx(234.422, abs=5e-4)


def test_the_energy_allocation_gives_its_reference_capacity(cli, roster):
    plan = json.loads(cli("plan", roster, "--allocation", "energy", "--json").out)
    assert plan["sufficient"]["capacity_kwh"] == approx(224.64, abs=5e-3)
    assert plan["clusters"] == [plan["sufficient"] | {"units": 1000}]


def test_the_table_shows_each_battery(cli, roster):
    rows = [line.split() for line in cli("plan", roster, "--clusters", 2).out.splitlines()]
    assert ["Sufficient", "1,000", "187.50", "1,900.0", "3,700.0", "0.3333"] in rows
    assert ["All", "clusters", "1,000", "218.78"] in rows


def test_a_cool_day_gives_a_zero_battery_and_the_reason(cli, roster):
    plan = json.loads(cli("plan", roster, "--ambient", 15, "--clusters", 3, "--json").out)
    assert set(plan["sufficient"].values()) == set(plan["necessary"].values()) == {0}
    assert "no unit can cycle" in plan["reason"]
    assert plan["reason"] in cli("plan", roster, "--ambient", 15).out


@pytest.mark.parametrize(
    "option", [("--ambient", "nan"), ("--ambient", 90), ("--clusters", 0), ("--allocation", "x")]
)
def test_a_bad_option_is_refused_by_name(cli, roster, option):
    result = cli("plan", roster, *option)
    assert (result.code, result.out) == (2, "")
    assert option[0] in result.err
