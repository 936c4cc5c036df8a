"""`thermogate report`."""

import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Annotated

import numpy as np
import typer
from rich.console import Console

from gateway.analysis.report import saved
from gateway.analysis.report.account import Account
from gateway.analysis.report.from_journal import read_journal
from gateway.analysis.report.page import write_page
from gateway.cli._state import state_dir_of
from gateway.errors import InputError
from gateway.journal import schema


def command(
    source: Annotated[
        Path,
        typer.Argument(help="A gateway.toml, its state_dir, or a folder that `--out` saved."),
    ],
    out: Annotated[
        Path, typer.Option("--out", "-o", help="The page. CSV files are written beside it.")
    ] = Path("report.html"),
    since: Annotated[
        str | None, typer.Option(help="A journal's first moment, such as 2026-07-14T12:00.")
    ] = None,
    until: Annotated[str | None, typer.Option(help="Its last. Without a zone, local time.")] = None,
    capacity: Annotated[
        float | None, typer.Option(help="The capacity in kW, where a dispatch named none.")
    ] = None,
) -> None:
    """Turn a gateway's journal, or a saved run, into one HTML file with CSV beside it.

    It gives the score of each interval, tracking, mileage, each unit's comfort and starts, and
    exclusions, and says whether power was metered or estimated. The gateway may keep running.
    """
    if capacity is not None and not 0 < capacity < math.inf:
        raise InputError(f"--capacity must be above 0, not {capacity:g}")
    with Console(stderr=True).status("Writing the report"):
        account = _read(source, _moment("--since", since), _moment("--until", until))
        if capacity:
            named_kw = account.series["capacity_kw"]
            series = account.series | {"capacity_kw": np.where(named_kw > 0, named_kw, capacity)}
            account = replace(account, series=series)
        written = write_page(account, out)
    print(*written, sep="\n")


def _moment(option: str, text: str | None) -> float | None:
    try:
        return None if text is None else datetime.fromisoformat(text).timestamp()
    except (ValueError, OverflowError):
        raise InputError(f"{option}: {text!r} is not a time such as 2026-07-14T12:00") from None


def _read(source: Path, since: float | None, until: float | None) -> Account:
    if source.suffix.lower() == ".toml":
        source = state_dir_of(source)
    if not source.exists():
        raise InputError(f"{source}: there is no such file or folder")
    if source.is_dir():
        found = [source / name for name in (saved.FILE, schema.FILE) if (source / name).exists()]
        if not found:
            raise InputError(f"{source}: holds neither {schema.FILE} nor {saved.FILE}")
        source = found[0]
    if source.suffix != ".json":
        return read_journal(source, since, until)
    if (since, until) != (None, None):
        raise InputError("--since and --until are for a journal; a saved run has no time of day")
    return saved.read_account(source)
