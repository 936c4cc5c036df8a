"""The held-out error of `thermogate fit`, beside lagged least squares on the same forecasts,
and the runs, rests and duty of each log beside those of its fitted house.

python -m benchmarks.fit [--caar FOLDER] [--seeds N]
"""

import argparse
import csv
import tempfile
import time
from dataclasses import astuple
from datetime import datetime
from pathlib import Path

import numpy as np

from benchmarks.fit_houses import HOUSES, record, write_ecobee
from gateway.analysis.fit.identify import fit
from gateway.analysis.fit.roster import findings
from gateway.files.history import read_history
from gateway.files.table import write_table

CYCLES = "run min, rest min and duty %: log/fitted"
AHEAD = 6  # rows in 30 minutes


def lagged_ratios(history, lags=(3, 6, 12, 24)):
    """Error over persistence of ARX models: stepped six times, and fitted for 30 minutes at once.

    Each gets the number of lags that does best on the second half, which flatters it.
    """
    temp, out, run = history.indoor_c, history.outdoor_c, history.running
    half, stepped, direct = len(temp) // 2, [], []
    for n in lags:
        at = np.arange(n, len(temp) - AHEAD - 1)
        past = np.column_stack([temp[at - k] for k in range(n)])
        change = temp[at + AHEAD] - temp[at]

        def inputs(at, last, n=n):
            runs = [run[at + k] for k in range(-n, last + 1)]
            return np.column_stack([*runs, out[at], np.ones(len(at))])

        def solve(x, y, at=at):
            known = np.isfinite(x.sum(axis=1) + y) & (at + AHEAD < half)
            return np.linalg.lstsq(x[known], y[known])[0]

        def ratio(forecast, at=at, change=change):
            known = np.isfinite(forecast + change) & (at >= half)
            return np.sqrt(np.sum((forecast - change)[known] ** 2) / np.sum(change[known] ** 2))

        x = np.column_stack([past, inputs(at, AHEAD)])
        direct.append(ratio(x @ solve(x, change)))
        weights = solve(np.column_stack([past, inputs(at, 1)]), temp[at + 1])
        for k in range(AHEAD):
            ahead = np.column_stack([past, inputs(at + k, 1)]) @ weights
            past = np.column_stack([ahead, past[:, :-1]])
        stepped.append(ratio(past[:, 0] - temp[at]))
    return min(stepped), min(direct)


def write_caar(folder, path):
    """Thermostat 92 of the CaaR data as a plain history, with a row for each reading or switch."""

    def rows(name, key):
        with (folder / name).open() as file:
            return [row for row in csv.reader(file) if row[:1] == [key]]

    inside = {when: float(f) for _, when, f in rows("test_inside.csv", "92")}
    outside = {when: float(f) for _, when, f in rows("test_outside.csv", "81")}
    cycles = [row[2:4] for row in rows("test_cycles.csv", "92") if row[1] == "Cool"]
    switches = {end: 0 for _, end in cycles} | {start: 1 for start, _ in cycles}
    table, running, first, last = [], 0, min(inside), max(inside)
    for when in sorted({*inside, *outside, *switches}, key=datetime.fromisoformat):
        running = switches.get(when, running)
        if first <= when <= last:
            table.append([when, inside.get(when), outside.get(when), running])
    write_table(path, ["time", "indoor_f", "outdoor_f", "running"], table)
    return path


def cycles(fitted):
    """The last seed's."""
    both = [astuple(findings(fitted).cycles[name]) for name in ("log", "logged_weather")]
    return "".join(
        "{:7.1f}/{:.1f}".format(*pair) for pair in (both * np.array([1 / 60, 1 / 60, 100])).T
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--caar", type=Path, help="the folder with CaaR's test_*.csv")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    print(
        f"{'Error over persistence':28}   fit  filter  ARX stepped  ARX direct  seconds  {CYCLES}"
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "history.csv"
        for name, house in HOUSES.items():
            runs = []
            for seed in range(args.seeds):
                history = read_history(write_ecobee(path, record(house, seed)))
                started = time.process_time()
                holdout = (fitted := fit(history)).holdout
                spent_s = time.process_time() - started
                alone = holdout.filter_rmse_c / holdout.persistence_rmse_c
                runs.append([holdout.ratio, alone, *lagged_ratios(history), spent_s])
            means = np.mean(runs, axis=0)
            print("{:28}{:6.3f}{:8.3f}{:13.3f}{:12.3f}{:9.1f}".format(name, *means), cycles(fitted))
        if args.caar:
            fitted = fit(read_history(write_caar(args.caar, path)))
            print("CaaR thermostat 92:", fitted.holdout, cycles(fitted))


if __name__ == "__main__":
    main()
