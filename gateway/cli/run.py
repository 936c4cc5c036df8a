"""`thermogate run`."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli._logs import FormatOption, LogFormat, start_logging
from gateway.live.service import run_gateway


def command(
    config: Annotated[Path, typer.Argument(help="The gateway.toml.")],
    log_format: FormatOption = LogFormat.TEXT,
) -> None:
    """Run the gateway.

    SIGTERM or Ctrl-C releases the fleet and exits 0. SIGHUP reloads the roster.
    `thermogate emulate --help` shows how to get a config and a fleet to try it with.
    """
    start_logging(log_format)
    run_gateway(config)
