"""`thermogate score`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from gateway.cli._capacity import LessKw, MoreKw, capacity_from
from gateway.files.runlog import read_run_log
from gateway.files.times import clock_text
from gateway.model.score import STEP_S
from gateway.scoring import Scores, score


def command(
    run: Annotated[
        Path, typer.Argument(help="A CSV or xlsx table with the columns time_s, signal, response.")
    ],
    capacity: Annotated[
        float | None,
        typer.Option(help="The assigned capacity, in the unit of signal and response."),
    ] = None,
    less_kw: LessKw = None,
    more_kw: MoreKw = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Score a logged run by PJM's rule of October 2025, and by the rule before it.

    Signal and response have the same sign and unit: a perfect response equals the signal. The rules
    follow other people's accounts of PJM's Manual 12, so this is not a settlement figure. With a
    capacity for each direction, a positive signal asks for less consumption.
    """
    assigned = capacity_from(capacity, less_kw, more_kw)
    time_s, signal, response = read_run_log(run)
    scores = score(time_s, signal, response, assigned)
    if less_kw != more_kw and (np.abs(signal) > 1.1 * np.where(signal > 0, *assigned)).any():
        _warn("the signal goes beyond its direction's capacity: is it positive for consuming less?")
    if 0 < np.abs(signal).max() <= 1 and max(assigned) >= 10:
        _warn("the signal stays within ±1: if it is a share of the capacity, multiply it out")
    if (step_s := np.median(np.diff(time_s))) > 1.5 * STEP_S:
        _warn(f"rows are {step_s:g} s apart, so the rules' {STEP_S} s samples are interpolated")
    if scores.missing_s:
        _warn(f"{scores.missing_s:g} s of gaps are left out of every score")
    print(json.dumps(scores.as_dict(), indent=2) if as_json else _summary(scores))


def _warn(text: str) -> None:
    print(f"warning: {text}", file=sys.stderr)


def _summary(scores: Scores) -> str:
    legacy, first_s = scores.legacy, scores.intervals[0].start_s
    lines = [
        f"Score, 2025 rule  {scores.score:.3f}",
        f"Score, legacy     {legacy.score:.3f}  (correlation {legacy.correlation:.3f}, "
        f"delay {legacy.delay:.3f}, precision {legacy.precision:.3f})",
        f"RMS error         {scores.rmse:.4g}",
        "",
        "From   Minutes  2025 rule",
    ]
    lines += [
        f"{clock_text(i.start_s - first_s)}  {i.length_s / 60:7.1f}  {i.score:9.3f}"
        for i in scores.intervals
    ]
    return "\n".join(lines)
