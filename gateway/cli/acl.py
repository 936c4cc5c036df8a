"""`thermogate acl`."""

import asyncio
import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from gateway.commissioning.acl import GATEWAY, generate
from gateway.commissioning.needs import hear_announcements, members
from gateway.config import read_config
from gateway.devices.inventory import check_row
from gateway.devices.profiles.catalog import Catalog
from gateway.errors import RunError
from gateway.files.roster import read_roster


def command(
    file: Annotated[Path, typer.Argument(help="A gateway.toml.")],
    seconds: Annotated[
        float,
        typer.Option(min=0, max=3600, help="How long to listen for announcements. 0: not at all."),
    ] = 3.0,
) -> None:
    """Print a Mosquitto ACL that covers every unit of the roster, and the meter.

    It reaches the broker only if the roster has units whose topics are announced there.
    """
    config, heard = read_config(file), dict[str, bytes]()
    roster = read_roster(config.fleet, check=check_row(config), quiet=True)
    catalog, broker = Catalog(config.devices.profiles), config.mqtt
    fleet = list(members(config, roster, catalog, heard))
    if broker and seconds > 0 and (topics := [t for member in fleet for t in member.discovery]):
        logging.getLogger("gateway.net.mqtt").addHandler(logging.NullHandler())
        try:
            heard = asyncio.run(hear_announcements(broker, topics, seconds))
        except RunError as error:
            print(f"warning: {error}", file=sys.stderr)
        fleet = list(members(config, roster, catalog, heard))
    text, warnings = generate(fleet, broker.username if broker and broker.username else GATEWAY)
    sys.stdout.buffer.write(text.encode())  # Mosquitto compares bytes, whatever the locale is
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
