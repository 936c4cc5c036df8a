"""The recent past of the fleet and of each room, in rings of a fixed size."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gateway.model import score
from gateway.model.arrays import Floats
from gateway.upstream.interface import RunningGateway
from gateway.upstream.messages import Status

SERIES = ("power_kw", "baseline_kw", "target_kw", "capacity_kw", "soc", "more_kw", "less_kw")
FLEET_STEP_S, FLEET_SPAN_S = 2.0, 7200.0
ROOM_STEP_S, ROOM_SPAN_S = 30.0, 3600.0
SHORTEST_SCORE_S = 60.0
_EARLY = 0.75  # of a step: a period's jitter must not drop a sample
_NO_READING = np.iinfo(np.int16).min


class FleetHistory:
    """Rows of plant time, `SERIES`, and whether power was estimated."""

    def __init__(self, gateway: RunningGateway) -> None:
        self._gateway, self._count, self._last_s = gateway, 0, -np.inf
        self._rows = np.full((int(FLEET_SPAN_S / FLEET_STEP_S / _EARLY), len(SERIES) + 2), np.nan)

    async def recall(self) -> None:
        """Start from what the journal has, so that a restart hides no part of the score."""
        rows = await self._gateway.journal.query(
            f"SELECT plant_s, {', '.join(SERIES)}, power_source = 'estimate' FROM samples "
            "ORDER BY rowid DESC LIMIT ?",
            len(self._rows),
        )
        now_s = self._gateway.clock.now_s()
        for row in reversed(rows):
            if row[0] <= now_s:
                self._add(row)

    def note(self, status: Status) -> None:
        gateway = self._gateway
        values = vars(status) | vars(status.headroom) | {"capacity_kw": gateway.capacity_kw}
        estimated = status.power_source == "estimate"
        self._add((gateway.clock.now_s(), *(values[name] for name in SERIES), estimated))

    def recent(self, span_s: float) -> dict[str, Floats]:
        """Columns in order of time."""
        rows = np.roll(self._rows, -self._count, axis=0)
        rows = rows[rows[:, 0] >= self._gateway.clock.now_s() - span_s]
        return dict(zip(("time_s", *SERIES, "estimated"), rows.T, strict=True))

    def running_score(self) -> dict[str, Any] | None:
        """The 2025 rule over the last 30 minutes. None with under a minute of dispatch in them."""
        recent = self.recent(score.INTERVAL_S)
        asked = np.isfinite(recent["target_kw"] + recent["power_kw"] + recent["baseline_kw"])
        recent = {name: column[asked] for name, column in recent.items()}
        request_kw = recent["baseline_kw"] - recent["target_kw"]
        response_kw = recent["baseline_kw"] - recent["power_kw"]
        capacity_kw = score.capacities_kw(request_kw, recent["capacity_kw"])
        if not (len(capacity_kw) and capacity_kw.all()):
            return None
        grid = score.on_grid(recent["time_s"], request_kw / capacity_kw, response_kw / capacity_kw)
        interval = score.interval_scores(0, *grid)[0]
        if interval.length_s < SHORTEST_SCORE_S:
            return None
        return {
            "score": interval.score,
            "span_s": interval.length_s,
            "capacity_kw": float(capacity_kw[-1]),
            "capacity_assumed": not (recent["capacity_kw"] > 0).all(),
            "power_estimated": bool(recent["estimated"].any()),
        }

    def _add(self, row: tuple[Any, ...]) -> None:
        if row[0] - self._last_s >= _EARLY * FLEET_STEP_S:
            self._rows[self._count % len(self._rows)] = np.array(row, dtype=float)
            self._count, self._last_s = self._count + 1, row[0]


class RoomHistory:
    """Each room's temperature in hundredths of a degree: 240 bytes for a unit's hour."""

    def __init__(self, gateway: RunningGateway) -> None:
        self._gateway, self._ids, self._count = gateway, gateway.ids, 0
        self._time_s = np.full(int(ROOM_SPAN_S / ROOM_STEP_S), -np.inf)
        self._centi_c: NDArray[np.int16] = np.zeros((len(self._time_s), len(self._ids)), np.int16)

    def note(self, _: Status) -> None:
        now_s, slots = self._gateway.clock.now_s(), len(self._time_s)
        if now_s - self._time_s[(self._count - 1) % slots] < ROOM_STEP_S - 0.5:
            return
        self._follow_roster()
        centi_c = np.fmin(np.fmax(self._gateway.temperatures_c() * 100, _NO_READING), 30_000)
        self._time_s[self._count % slots] = now_s
        self._centi_c[self._count % slots] = np.rint(centi_c)
        self._count += 1

    def of(self, row: int) -> dict[str, Floats]:
        self._follow_roster()
        order = np.argsort(self._time_s)
        order = order[self._time_s[order] >= self._gateway.clock.now_s() - ROOM_SPAN_S]
        centi_c = self._centi_c[order, row]
        temp_c = np.where(centi_c == _NO_READING, np.nan, centi_c / 100)
        return {"time_s": self._time_s[order], "temp_c": temp_c}

    def _follow_roster(self) -> None:
        if (ids := self._gateway.ids) is not self._ids:
            was = {unit_id: row for row, unit_id in enumerate(self._ids)}
            rows = np.array([was.get(unit_id, -1) for unit_id in ids], dtype=np.intp)
            self._centi_c, self._ids = self._centi_c.take(rows, axis=1), ids
            self._centi_c[:, rows < 0] = _NO_READING
