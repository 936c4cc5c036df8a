"""A real gateway process and Mosquitto at speed 50, with and without faults.

Run: python benchmarks/live.py [tracking] [homes] [crash] [outage] [garbage] [week]
"""

from collections.abc import Callable
from itertools import cycle

from common import main, memory_mb, regd, row
from home_cases import CASES, WATCH_S, beyond_c

from gateway.files.signal import synthetic_signal
from gateway.testbed.rig import Rig, Setup
from gateway.testbed.sim.simulate import caused_short_cycles, left_alone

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


def homes() -> None:
    """Homes with a bare roster: each case once, from 15:00 or on the hard day."""
    row("case", "score", "aim", "caused", "°C beyond", "cycles missed")
    for case in CASES:
        signal = regd(case.hours[0] if case.hard else "15:00", 30, case.hard)
        with Rig(Setup(case.units, case.condition, seed=1, broker="mosquitto")) as rig:
            run = rig.follow(signal, case.bid * rig.baseline_kw, watch_s=case.watch_s)
            plant, missed = rig.emulator.plant, rig.status.health.cycles_missed
        out_c = beyond_c(plant, left_alone(plant, 1))
        row(case.name, run.scores.score, case.aim, caused_short_cycles(plant.log), out_c, missed)

    with Rig(Setup(500, "homes-mixed", seed=1, broker="mosquitto")) as rig:
        rig.wait(WATCH_S)
        status, began_s = rig.status, rig.time_s
        promised_kw = status.headroom.hold[1].less_kw
        rig.dispatch(target_kw=status.power_kw - promised_kw, valid_s=330)
        rig.wait(300)
        samples = rig.call(lambda: rig.emulator.plant.log.samples)
        held = (samples.time_s > began_s + 20) & (samples.time_s <= began_s + 300)
        delivered_kw = status.power_kw - float(samples.power_kw[held].mean())
        share = promised_kw / rig.baseline_kw
        row("five minutes less, of baseline, and delivered", share, delivered_kw / promised_kw)

    with Rig(Setup(500, "harsh", seed=1, broker="mosquitto")) as rig:
        run = rig.follow(regd("15:00", 30), 0.3 * rig.baseline_kw, watch_s=WATCH_S)
        plant = rig.emulator.plant
    first_s, last_s = run.time_s[[0, -1]]
    alone = sum(s.on and first_s <= s.time_s <= last_s for s in left_alone(plant, 1).log.switches)
    row("harsh: starts and score", run.starts / alone, run.scores.score)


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
    main({part.__name__: part for part in (tracking, homes, crash, outage, garbage, week)})
