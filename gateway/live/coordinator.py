"""Runs a coordinator."""

import asyncio
import logging
import signal
from pathlib import Path

from gateway.config.coordinator import CoordinatorConfig, read_coordinator_config
from gateway.coordinator.link import Link
from gateway.live import systemd
from gateway.live.pace import Pace
from gateway.live.tasks import Tasks

log = logging.getLogger(__name__)


def run_coordinator(config_path: str | Path) -> None:
    """Run until SIGTERM or Ctrl-C, as `thermogate coordinate` does."""

    async def main() -> None:
        stop, loop = asyncio.Event(), asyncio.get_running_loop()
        for number in signal.SIGINT, signal.SIGTERM:
            loop.add_signal_handler(number, stop.set)
        loop.add_signal_handler(signal.SIGHUP, log.info, "SIGHUP: restart to read the config again")
        await coordinate(read_coordinator_config(config_path), stop)

    asyncio.run(main())


async def coordinate(config: CoordinatorConfig, stop: asyncio.Event) -> None:
    """Nothing is released on the way out: orders lapse, and a quick restart goes unnoticed."""
    pace, tasks = Pace(config.control.period_s / config.clock.speed), Tasks(stop)
    link = Link(config, pace.wake)

    def report() -> None:
        link.report(pace.cycles, pace.missed, pace.spent_s)
        systemd.notify("WATCHDOG=1")

    tasks.start("stalls", link.stalls.run())
    tasks.start("gateways", link.gateways.run())
    tasks.start("upstream", link.upstream.run())
    tasks.start("memory", link.remember())
    tasks.start("cycle", pace.run(link.cycle, report))
    log.info("%s: %d gateways, on %s", config.name, len(config.gateways), config.mqtt.url[0])
    systemd.notify("READY=1")
    try:
        await stop.wait()
    finally:
        await tasks.cancel()
    if tasks.failure:
        raise tasks.failure
