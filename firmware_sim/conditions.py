"""What a fleet is up against: its houses, its firmware and its network."""

from dataclasses import dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Realism:
    """How houses depart from first order. Each house varies by up to 30% around these."""

    air_share: float = 0.8  # capacity of the air and furnishings, as a multiple of C
    mass_share: float = 4.0  # capacity of the walls and floors, as a multiple of C
    coupling_kw_per_c: float = 1.5  # between the two
    sensor_lag_s: float = 25.0
    gain_kw: float = 0.4  # standard deviation of the heat from sun, people and appliances
    gain_memory_s: float = 1200.0
    power_per_c: float = 0.0115  # relative change for each °C outdoors
    cooling_per_c: float = -0.008


@dataclass(frozen=True)
class Path:
    """One direction of a network."""

    delay_s: float = 0.0
    jitter_s: float = 0.0  # standard deviation of the delay
    loss: float = 0.0
    duplicates: float = 0.0


@dataclass(frozen=True)
class Condition:
    """Everything about a plant except its size. The defaults are the paper's."""

    half_band_c: float = 0.3125
    min_on_s: float = 120.0
    min_off_s: float = 120.0
    realism: Realism | None = None  # None: first-order houses
    roster_error: float = 0.0  # the largest relative error of a roster's first guesses
    sensor_step_c: float = 0.0
    sensor_noise_c: float = 0.0
    report_s: float = 10.0
    commands: Path = Path()
    reports: Path = Path()
    outages: tuple[tuple[float, float], ...] = ()  # (start_s, end_s): nothing passes either way
    protection: Literal["none", "refuse", "delay"] = "none"  # what becomes of an early command
    omit: frozenset[str] = frozenset()  # optional fields that the thermostats do not report


PAPER = Condition()
FIELD = Condition(
    half_band_c=0.5,
    min_on_s=180.0,
    min_off_s=300.0,
    realism=Realism(),
    roster_error=0.35,
    sensor_step_c=0.1,
    sensor_noise_c=0.02,
    report_s=30.0,
    commands=Path(delay_s=3.0, loss=0.05),
    reports=Path(loss=0.05),
)
HARSH = replace(
    FIELD,
    sensor_step_c=0.5,
    report_s=60.0,
    commands=Path(delay_s=18.0, jitter_s=3.0, loss=0.1),
    reports=Path(loss=0.1),
)
CONDITIONS = {"paper": PAPER, "field": FIELD, "harsh": HARSH}
