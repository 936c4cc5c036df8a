"""A real gateway process and Mosquitto at speed 50, with and without faults.

Run: python benchmarks/live.py [tracking] [crash] [outage] [garbage] [week]
"""

from collections.abc import Callable
from itertools import cycle

from common import main, memory_mb, regd, row

from gateway.files.signal import synthetic_signal
from gateway.testbed.rig import Rig, Setup

HOURS = ("10:00", "15:00")
FIGURES = ("score", "short_cycles", "out_of_band_c", "soc_error")
JUNK = (b"", b"\xff\xfe", b"null", b"[" * 9000, b'{"temp_c": NaN, "target_kw": NaN}', b"x" * 70000,
        b'{"temp_c": 1e999, "compressor": "on"}', b'{"temp_c": "hot", "signal": 1}')  # fmt: skip


def play(condition: str, meddle: Callable[[Rig], None] | None) -> None:
    row("condition", "from", *FIGURES, "cycles missed")
    for seed, hour in enumerate(HOURS, 1):
        with Rig(Setup(500, condition, seed=seed, broker="mosquitto")) as rig:
            rig.wait(360)
            playing = rig.play(regd(hour, 30), 0.3 * rig.baseline_kw)
            while meddle and not playing.done():
                meddle(rig)
            card = playing.result().scorecard()
            rig.check_gateway()
            row(condition, hour, *(card[name] for name in FIGURES), rig.status.health.cycles_missed)


def tracking() -> None:
    """500 units, RegD at 30% of baseline."""
    for condition in ("paper", "field"):
        play(condition, None)


def crash() -> None:
    """kill -9 every 500 s, and a start at once."""

    def meddle(rig: Rig) -> None:
        rig.wait(250)
        rig.gateway.kill()
        rig.gateway.start()
        rig.wait(250)

    play("field", meddle)


def outage() -> None:
    """The broker is gone for 60 s in every 800."""

    def meddle(rig: Rig) -> None:
        rig.wait(370)
        rig.broker.stop()
        rig.wait(60)
        rig.broker.start()
        rig.wait(370)

    play("field", meddle)


def garbage() -> None:
    """Junk on every kind of input topic, once a period."""
    junk, units = cycle(JUNK), cycle(range(500))

    def meddle(rig: Rig) -> None:
        device, topics = f"thermostat/{rig.ids[next(units)]}", rig.operator.topics
        payload = next(junk)
        for topic in (f"{device}/state", f"{device}/online", topics.dispatch, topics.ambient):
            rig.publish(topic, payload)
        rig.wait(2)

    play("field", meddle)


def week() -> None:
    """Seven days of dispatch at speed 1000, with history kept for two."""
    config = {"control": {"period_s": 30}, "journal": {"keep_s": 2 * 86400}}
    row("day", "memory MB", "journal MB", "short cycles")
    with Rig(Setup(30, "field", speed=1000, broker="mosquitto", config=config)) as rig:
        for day in range(1, 8):
            rig.play(synthetic_signal(1440, day), 0.3 * rig.baseline_kw, period_s=20).result()
            size = sum(file.stat().st_size for file in (rig.folder / "state").iterdir())
            row(day, memory_mb(rig.gateway.pid), size / 1e6, rig.log.short_cycles)
            rig.call(rig.emulator.plant.log.drain)


if __name__ == "__main__":
    main({part.__name__: part for part in (tracking, crash, outage, garbage, week)})
