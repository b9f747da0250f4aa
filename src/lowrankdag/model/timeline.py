"""Where rows lie in time: on a grid of even steps, in one series or one for each site."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple, Self, TypeAlias

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.tables.stamps import DAY

Unit: TypeAlias = Literal["second", "month", "weekday", "number", "row"]

SPOKEN = {"day": DAY, "h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3}


class Clock(NamedTuple):
    """The grid. With no column, the rows' order was taken for that of time."""

    column: str | None = None
    unit: Unit = "row"
    step: float = 1.0  # In that unit.
    start: float = 0.0

    def ticks(self, stamps: Floats) -> Floats:
        return (in_unit(stamps, self.unit) - self.start) / self.step

    def duration(self, steps: float) -> str:
        """Such as "40 min"."""
        length, unit = steps * self.step, str(self.unit)
        if unit == "number":
            return f"{length:,.4g} in {self.column}"
        if unit == "second":
            fitting = [it for it, size in SPOKEN.items() if length >= size] or ["ms"]
            whole = (it for it in fitting[:2] if abs(length / SPOKEN[it] % 1 - 0.5) > 0.499)
            unit = next(whole, fitting[0]) if length < 100 * SPOKEN[fitting[0]] else fitting[0]
            length /= SPOKEN[unit]
        plural = "s" * (unit in ("day", "month", "weekday", "row") and round(length, 3) != 1)
        return f"{float(f'{length:.4g}'):,g} {unit}{plural}"


class Wave(NamedTuple):
    """A root that is a function of time alone: cos(2π(tick / period + phase)), or a trend."""

    name: str
    period: float  # In steps; for a trend, the number over which it rises by 1.
    phase: float | None = None

    def __call__(self, ticks: Floats | Ints) -> Floats:
        turns = np.asarray(ticks / self.period, float)
        return turns if self.phase is None else np.cos(2 * np.pi * (turns + self.phase))


@dataclass(frozen=True, eq=False)
class Timeline:
    """In each series, the rows come in the order of their ticks. −1 is no place in time."""

    ticks: Ints
    series: Ints
    clock: Clock = Clock()  # noqa: RUF009  It is a tuple.
    sites: tuple[str, ...] = ()  # The labels that part the series.
    waves: tuple[Wave, ...] = ()
    smoothed: bool = False  # Most variables depend on more of their own past than its last value.
    doubted: bool = False  # The rows may be only sorted, so their order directs no arrow.

    @classmethod
    def of_order(cls, series: Ints, sites: tuple[str, ...] = ()) -> Self:
        sizes = np.bincount(series)
        place = np.argsort(np.argsort(series, kind="stable"))
        return cls(place - (np.cumsum(sizes) - sizes)[series], series, sites=sites)

    def of_rows(self, chosen: Bools | Ints) -> Self:
        return replace(self, ticks=self.ticks[chosen], series=self.series[chosen])

    def earlier(self, lag: int) -> Ints:
        """For each row, the one that is so many steps before it; −1 if there is none."""
        keys, order = self._keys
        found = order[np.searchsorted(keys[order], keys - lag)]
        return np.where((keys[found] == keys - lag) & (self.ticks >= lag), found, -1)

    def on_grid(self, values: Floats, longest_gap: int) -> Floats:
        """The series end to end, with straight lines across gaps, which are cut to this length."""
        keys, order = self._keys
        order = order[self.ticks[order] >= 0]
        steps = np.where(np.diff(self.series[order]), longest_gap, np.diff(keys[order]))
        places = np.r_[0, np.cumsum(np.minimum(steps, longest_gap))] + longest_gap
        grid = np.zeros((places[-1] + longest_gap + 1, len(values.T)))
        for j, column in enumerate(values[order].T):
            seen = ~np.isnan(column)
            knots = np.r_[0, places[seen], len(grid)], np.r_[0, column[seen], 0]
            grid[:, j] = np.interp(np.arange(len(grid)), *knots)
        return grid

    @cached_property
    def _keys(self) -> tuple[Ints, Ints]:
        keys = self.series * (self.ticks.max() + 2) + self.ticks
        return keys, np.argsort(keys, kind="stable")


def in_unit(stamps: Floats, unit: Unit) -> Floats:
    if unit not in ("month", "weekday"):
        return stamps
    days = (np.nan_to_num(stamps) // DAY).astype("datetime64[D]")
    if unit == "weekday":
        return np.busday_count(np.datetime64(0, "D"), days) + 0 * stamps
    return days.astype("datetime64[M]").astype(float) + 0 * stamps
