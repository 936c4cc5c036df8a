"""`thermogate coordinate`."""

from pathlib import Path
from typing import Annotated

import typer

from gateway.cli._logs import FormatOption, LogFormat, start_logging
from gateway.live.coordinator import run_coordinator


def command(
    config: Annotated[Path, typer.Argument(help="The coordinator.toml.")],
    log_format: FormatOption = LogFormat.TEXT,
) -> None:
    """Present many gateways as one, with a gateway's own dispatch and status topics.

    A whole coordinator.toml is three lines (a site's power limit is optional):

    name = "feeder"

    gateways = [ "site-a", {name = "site-b", limit_kw = 400} ]

    mqtt.url = "mqtt://127.0.0.1:1883"

    SIGTERM or Ctrl-C exits 0. Each gateway then releases its fleet when its dispatch lapses.
    """
    start_logging(log_format)
    run_coordinator(config)
