"""Trends and cycles: functions of time alone, each a dense root."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import median_filter

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.errors import counted, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.model.dataset import Dataset, Key, Node, column_for
from lowrankdag.model.timeline import Clock, Timeline, Wave
from lowrankdag.stats.covariates import Covariates
from lowrankdag.stats.descriptive import ALPHA, chi2_critical, standardised
from lowrankdag.steps.base import MIN_ROWS, Applied, NotNeeded, Outcome, Step
from lowrankdag.steps.context.series import stretch_of
from lowrankdag.tables.stamps import DAY

CALENDAR = {
    "second": {"daily": DAY, "weekly": 7 * DAY, "yearly": 365.25 * DAY, "hourly": 3600.0},
    "weekday": {"weekly": 5.0, "yearly": 260.9},
    "month": {"yearly": 12.0},
}
MAX_HARMONICS, MAX_FREQUENCIES, ROWS_FOR_EACH_FREQUENCY = 12, 30, 30
MIN_CYCLES = 1.5
BAND = 41  # The frequencies about a line that show its background.
MAX_COLUMNS = 100  # A cycle that joins columns falsely shows in any so many.


class Trends(Step):
    kind = "trends"

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        if dataset.timeline is None:
            return NotNeeded()
        timeline, values, owners = stretch_of(pilot, MAX_COLUMNS)
        if (timeline.earlier(1) >= 0).sum() < MIN_ROWS:
            return NotNeeded()
        line = Wave("trend", float(dataset.timeline.ticks.max()))
        cycles, moved = _cycles(timeline, values, line)
        waves = [
            Wave(f"{kind} {1 / frequency:.6g}", 1 / frequency, phase)
            for frequency in cycles
            for kind, phase in (("cos", 0.0), ("sin", -0.25))[: 2 - (frequency > 0.4999)]
        ]
        rising = _rising(timeline, _less(waves, timeline.ticks, values), line)
        if not (waves := waves + [line] * bool(rising.any())):
            return NotNeeded()

        keys, ticks = [Key(wave.name, "time") for wave in waves], dataset.timeline.ticks
        table = dataset.table.appending(
            list(map(column_for, keys)),
            lambda rows: np.column_stack([it(ticks[rows]) for it in waves]),
        )
        roots = (Node(key, column_for(key), dense=True) for key in keys)
        timeline = replace(dataset.timeline, waves=tuple(waves))
        names = sorted({dataset.names[j] for j in owners[moved | rising]})
        found = ["a trend"] * bool(rising.any()) + list(dict.fromkeys(cycles.values()))
        found[3:] = [counted(len(found) - 3, "other cycle")] * (len(found) > 3)
        reason = (
            f"Allowed for {' and '.join(found)}, as in {listing(names, 4)}, which would join "
            "columns that only move with the time. Undo with adjust=no-trends."
        )
        return Applied(dataset.with_roots(roots, table.stored(), timeline=timeline), names, reason)


def _cycles(timeline: Timeline, values: Floats, line: Wave) -> tuple[dict[float, str], Bools]:
    """Lines in the periodogram, the tallest first, each with its name; and the columns with one."""
    ticks, span = timeline.ticks - timeline.ticks.min(), int(np.ptp(timeline.ticks)) + 1
    cycles, moved = dict[float, str](), np.zeros(len(values.T), bool)
    if span > 20 * len(ticks):
        return cycles, moved
    named, waves = _harmonics(timeline.clock, span), [line]
    length = 2 << span.bit_length()  # Padded, so that a line cannot fall between two frequencies.
    # Over its background a periodogram is exponential; the median only estimates that background.
    least = 1.5 * np.log(len(moved) * np.array([span, max(len(named), 1)]) / ALPHA)
    while len(cycles) < min(MAX_FREQUENCIES, len(ticks) / ROWS_FOR_EACH_FREQUENCY):
        white = np.zeros((span, len(moved)))
        np.add.at(white, ticks, _whitened(timeline, _less(waves, timeline.ticks, values)))
        power, stride = np.abs(np.fft.rfft(white, length, axis=0)) ** 2, length // span
        background = [median_filter(it[::stride], BAND, mode="mirror") for it in power.T]
        ratio = power / (np.repeat(background, stride, 1).T[: len(power)] / np.log(2) + 1e-300)
        limit = np.where(np.arange(len(power)) < 2 * MIN_CYCLES * length / span, np.inf, least[0])
        limit[np.rint(np.array([*named]) * length).astype(int)] = least[1]
        if not (lines := ratio > limit[:, None]).any():
            break
        peak = int((power * lines).max(axis=1).argmax())
        frequency = min(named, key=lambda it: abs(it - peak / length), default=np.inf)
        if abs(frequency - peak / length) > 0.5 / span:
            frequency = _refined(white[:, lines[peak]], peak / length, 1 / length)
        if any(abs(frequency - it) < 1 / span for it in cycles):
            break
        if frequency not in named:
            name = f"a cycle of {timeline.clock.duration(float(f'{1 / frequency:.3g}'))}"
            named = {
                k * frequency: name for k in range(1, min(int(0.5 / frequency), 6) + 1)
            } | named
        cycles[frequency], moved = named[frequency], moved | lines[peak]
        waves += [Wave("", 1 / frequency, phase) for phase in (0.0, -0.25)]
    return cycles, moved


def _harmonics(clock: Clock, span: int) -> dict[float, str]:
    """The calendar's frequencies, in cycles for each step."""
    found: dict[float, str] = {}
    for name, period in CALENDAR.get(clock.unit, {}).items():
        if 2 <= (steps := period / clock.step) <= span / MIN_CYCLES:
            for k in range(1, min(int(steps / 2), MAX_HARMONICS) + 1):
                found.setdefault(
                    round(k / steps, 12), f"{'an' if name == 'hourly' else 'a'} {name} cycle"
                )
    return found


def _refined(white: Floats, frequency: float, width: float) -> float:
    """The top of the peak. A frequency that is a little off would leave a beat."""
    for _ in range(3):
        tried = np.minimum(frequency + width * np.linspace(-1, 1, 9), 0.5)
        waves = np.exp(2j * np.pi * np.outer(tried, np.arange(len(white))))
        frequency, width = tried[(np.abs(waves @ white) ** 2).sum(axis=1).argmax()], width / 4
    return float(frequency)


def _less(waves: list[Wave], ticks: Ints, values: Floats) -> Floats:
    if not waves:
        return values
    covariates = Covariates((), np.column_stack([wave(ticks) for wave in waves]))
    return covariates.residuals(np.nan_to_num(values)) + 0 * values


def _whitened(timeline: Timeline, values: Floats) -> Floats:
    """Less what each column's last value predicts; 0 where either is missing."""
    before = np.where((earlier := timeline.earlier(1))[:, None] < 0, np.nan, values[earlier])
    before, now = np.nan_to_num([before + 0 * values, values + 0 * before])
    rho = (now * before).sum(axis=0) / np.maximum((before**2).sum(axis=0), 1e-300)
    return standardised(now - rho * before)


def _rising(timeline: Timeline, values: Floats, line: Wave) -> Bools:
    """By a t-test of the trend beside each column's last value, as Dickey and Fuller's is."""
    earlier, found = timeline.earlier(1), []
    for column in values.T:
        family = np.column_stack([line(timeline.ticks), column[earlier], column])[earlier >= 0]
        z = (
            standardised(family[~np.isnan(family).any(axis=1)])
            if np.isfinite(family.sum(1)).any()
            else family[:0]
        )
        precision = np.linalg.inv(z.T @ z + 1e-9 * np.eye(3))
        partial_r2 = precision[0, 2] ** 2 / precision[0, 0] / precision[2, 2]
        found.append(len(z) * partial_r2 > 2 * chi2_critical(1, len(values.T)))
    return np.array(found)
