"""The account that a gateway's journal gives, whether or not the gateway is running."""

import json
import math
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from gateway.analysis.report.account import SERIES, UNIT_COLUMNS, Account, columns, stretches
from gateway.analysis.report.tables import local_time
from gateway.errors import InputError
from gateway.journal import schema
from gateway.model.arrays import Floats

_WITHIN = "plant_s BETWEEN ? AND ?"
_PER_UNIT = {
    ("starts", "commanded_switches"): (
        f"SELECT unit, sum(compressor = 'on'), sum(commanded) FROM switches WHERE {_WITHIN}"
    ),
    ("out_of_band_s", "out_of_band_c"): (
        "SELECT unit, sum(out_of_band_s), max(worst_c) FROM comfort "
        "WHERE plant_s > ? AND plant_s - span_s < ?"
    ),
}
_SHORT_CYCLES = {
    ("short_cycles", "short_cycles_caused"): (
        f"SELECT unit, count(*), sum(caused) FROM short_cycles WHERE {_WITHIN}"
    )
}


def read_journal(path: Path, since: float | None = None, until: float | None = None) -> Account:
    """`since` and `until` are Unix times."""
    try:
        with closing(schema.open_for_reading(path)) as db:
            db.execute("BEGIN")  # one view of all tables, while the gateway goes on writing
            account = _account(db, since or -math.inf, math.inf if until is None else until)
    except (sqlite3.Error, ValueError) as error:
        raise InputError(f"{path}: cannot be read as a journal: {error}") from None
    if account is None:
        when = " yet" if since is until is None else " in this span of time"
        raise InputError(f"{path}: has no samples{when}")
    return account


def gateway_notes(db: sqlite3.Connection) -> dict[str, Any]:
    """What the gateway has noted about itself, such as its name and its roster."""
    rows = db.execute("SELECT unit, value FROM notes WHERE kind = 'gateway'")
    return {name: json.loads(value) for name, value in rows}


def _account(db: sqlite3.Connection, since: float, until: float) -> Account | None:
    chosen = "FROM samples WHERE ts BETWEEN ? AND ?"
    sql = f"SELECT plant_s, {', '.join(SERIES[1:])} {chosen} ORDER BY plant_s"
    samples = np.array(db.execute(sql, (since, until)).fetchall(), dtype=float)
    if not len(samples):
        return None
    series = dict(zip(SERIES, samples.T, strict=True))
    span = float(series["time_s"][0]), float(series["time_s"][-1])
    judged = "target_kw" if np.isfinite(series["target_kw"]).any() else "ts"
    sql = f"SELECT power_source, count(*) {chosen} AND {judged} IS NOT NULL GROUP BY 1"
    sources = dict(db.execute(sql, (since, until)))

    about = gateway_notes(db)
    changes = db.execute("SELECT plant_s, unit, reason FROM exclusions ORDER BY rowid")
    exclusions = stretches(changes, *span)
    counted_after_ts = _short_cycles_counted_after_ts(db, about)
    counted = series["ts"][-1] > counted_after_ts
    found = {
        names: {unit: values for unit, *values in db.execute(f"{sql} GROUP BY unit", span)}
        for names, sql in (_PER_UNIT | (_SHORT_CYCLES if counted else {})).items()
    }
    seen = [*(unit for rows in found.values() for unit in rows), *(e.unit for e in exclusions)]
    ids = list(dict.fromkeys([*about.get("roster", ()), *seen]))
    units = {
        name: [rows[unit][place] if unit in rows else 0 for unit in ids]
        for names, rows in found.items()
        for place, name in enumerate(names)
    }
    return Account(
        title=str(about.get("name", "Gateway")),
        power_sources={name: count / sum(sources.values()) for name, count in sources.items()},
        series=series,
        ids=ids,
        units=columns(UNIT_COLUMNS, len(ids), units),
        exclusions=exclusions,
        notes=[
            "The response counts from the baseline that the gateway declared.",
            "Switches are those that the gateway heard of, and comfort is by its estimate of each "
            "room. Nothing is known of a room while its unit is silent: see the exclusions.",
            "Comfort is recorded every 15 minutes and at shutdown. Whole records count, and a "
            "running gateway's last minutes are missing.",
            _about_short_cycles(counted_after_ts, series["ts"]),
            *_cut_short(db, span[0]),
        ],
    )


def _short_cycles_counted_after_ts(db: sqlite3.Connection, about: dict[str, Any]) -> float:
    """A gateway that wrote version 1 of the journal counted none."""
    if db.execute("PRAGMA user_version").fetchone()[0] == 1:
        return math.inf
    return float(about.get("short_cycles_after_ts", -math.inf))


def _about_short_cycles(counted_after_ts: float, ts: Floats) -> str:
    if ts[-1] <= counted_after_ts:
        return "Short cycles are not known: the gateway that wrote this did not yet count them."
    note = "Short cycles are those that the gateway was sure of. A lost report can hide one."
    if ts[0] <= counted_after_ts:
        note += f" They were counted only after {local_time(counted_after_ts)}."
    return note


def _cut_short(db: sqlite3.Connection, start_s: float) -> list[str]:
    """A history that has lost its first rows may begin later than the samples do."""
    notes = []
    for table in ("switches", "comfort", "exclusions"):
        first = db.execute(f"SELECT rowid, plant_s FROM {table} ORDER BY rowid").fetchone()
        if first and first[0] > 1 and first[1] > start_s + 900:
            notes.append(
                f"The journal's retention has dropped old rows: {table} may be incomplete for the "
                f"first {(first[1] - start_s) / 3600:.1f} hours."
            )
    return notes
