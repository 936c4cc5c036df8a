"""Reading a large roster and a month of PJM's signal, against the bare parser of each format.

python -m benchmarks.files
"""

import csv
import tempfile
import time
import tracemalloc
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import openpyxl

from gateway.control.units import DEFAULTS
from gateway.files.roster import read_roster, write_roster
from gateway.files.signal import read_signal

UNITS = 100_000


def cpu_s(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def peak_mb(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def roster(path):
    spread = np.random.default_rng(0).uniform(0.8, 1.2, (UNITS, len(DEFAULTS)))
    values = (spread * list(DEFAULTS.values())).round(3).tolist()
    write_roster(
        path,
        (
            {"id": f"house-{k}", "profile": "native-mqtt", **dict(zip(DEFAULTS, row, strict=True))}
            for k, row in enumerate(values)
        ),
    )

    def bare():
        with path.open() as file:
            return list(csv.DictReader(file))

    for unit, measure in (("s", cpu_s), ("MB at peak", peak_mb)):
        ours, theirs = measure(lambda: read_roster(path)), measure(bare)
        print(f"Roster of {UNITS:,}: {ours:.2f} {unit}, {ours / theirs:.1f} times csv.DictReader")


def month(path):
    book, start = openpyxl.Workbook(write_only=True), datetime(2017, 7, 1)
    sheet = book.create_sheet("Dynamic")
    sheet.append([None, *(start + timedelta(days=k) for k in range(31))])
    for k, row in enumerate(np.random.default_rng(0).uniform(-1, 1, (43_201, 31)).tolist()):
        sheet.append([(start + timedelta(seconds=2 * k)).time(), *row])
    book.save(path)
    ours = cpu_s(lambda: read_signal(path, "2017-07-22"))
    theirs = cpu_s(lambda: list(openpyxl.load_workbook(path, read_only=True).active.values))
    print(f"A day from a month's workbook: {ours:.1f} s, {ours / theirs:.1f} times openpyxl")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        roster(Path(folder) / "fleet.csv")
        month(Path(folder) / "07 2017.xlsx")
