"""Time stamps: the rows are sorted and laid on a grid, if their order proves to matter."""

from dataclasses import replace
from itertools import combinations

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.errors import counted, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.model.dataset import Dataset
from lowrankdag.model.timeline import Clock, Timeline, Unit, in_unit
from lowrankdag.stats.descriptive import standardised
from lowrankdag.steps.base import MIN_ROWS, Applied, NotNeeded, Outcome, Step, Unsupported
from lowrankdag.steps.context.series import JUDGED_ROWS, has_memory, joint_codes
from lowrankdag.tables.stamps import DAY, Stamps, stamps_of

STRAY = 0.1  # The share of rows that may repeat a stamp, or of steps that may be uneven.
HOUR = 3600.0


class Time(Step):
    kind = "time"

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        if (stamps := stamps_of(dataset.table, self.options.time or "auto")) is None:
            return NotNeeded()
        sites = _sites(dataset, stamps.values, self.options.groups or ())
        series = joint_codes(dataset, sites or ())
        if sites and len(dataset.numeric) == 1 and {*dataset.names} <= {*dataset.numeric, *sites}:
            pivot = f"{sites[0]},{dataset.numeric[0]}"
            advice = f"If each {sites[0]!r} is a variable, try pivot={pivot}."
            return Unsupported("A long table has too few columns", advice)
        order, timeline, remarks = _laid_out(stamps, series, even=sites is not None)
        timeline = replace(timeline, sites=sites or ())
        timed = replace(dataset.in_order(order), timeline=timeline)
        if not (self.options.time or self.options.lags or has_memory(pilot.on(timed))):
            return NotNeeded()
        timed = _with_running_totals(timed, timeline, self.options.focus)
        each = f", as one series for each {listing(sites)}" if sites else ""
        reason = f"Timed the rows by {stamps.column!r}, in steps of {timeline.clock.duration(1)}"
        columns = [it for it in (stamps.column, *timeline.sites) if it in dataset.table.input_names]
        reason = " ".join([f"{reason}{each}.", *remarks, "Undo with time=none."])
        return Applied(timed, columns, reason)


def _sites(dataset: Dataset, stamps: Floats, named: tuple[str, ...]) -> tuple[str, ...] | None:
    """The fewest labels within which a stamp is hardly ever repeated; None if there are none."""
    labels, moments = dataset.table.labels, np.unique(stamps, return_inverse=True)[1]
    names = [name for name, it in labels.items() if it.kind != "time" and it.repeats]
    names.sort(key=lambda name: (name not in named, len(labels[name].levels), name))
    known, most = ~np.isnan(stamps), np.bincount(moments[~np.isnan(stamps)]).max()

    def parts(sites: tuple[str, ...]) -> bool:
        series = joint_codes(dataset, sites)
        distinct = len(np.unique((series * len(stamps) + moments)[known]))
        # Labels with many levels would part any repeats, by chance.
        few = {*sites} <= {*named} or series.max() < 2 * most
        return bool(few and distinct >= (1 - STRAY / (1 + 9 * len(sites))) * known.sum())

    sets = (sites for count in range(3) for sites in combinations(names[:10], count))
    return next(filter(parts, sets), None)


def _with_running_totals(dataset: Dataset, timeline: Timeline, focus: str | None) -> Dataset:
    """Those that hardly ever fall are marked. The total of another column adds nothing to it."""
    values, names = dataset.measured.first_rows(JUDGED_ROWS), dataset.numeric
    earlier = timeline.earlier(1)[: len(values)]
    now, before = values[earlier >= 0], values[earlier[earlier >= 0]]
    rises, falls = (now > before).sum(axis=0), (now < before).sum(axis=0)
    totals = np.flatnonzero((rises >= MIN_ROWS) & (falls <= rises / MIN_ROWS)).tolist()
    reasons = {}
    for j in (j for j in totals if names[j] != focus and len(names) > 2):
        rising = now[:, j] >= before[:, j]
        steps = standardised(now[rising, j] - before[rising, j])
        likeness = np.abs(steps @ standardised(np.hstack([now, before])[rising])) / len(steps)
        if likeness.max() > 0.999 and (k := likeness.argmax() % len(names)) not in totals:
            reasons[names[j]] = f"the running total of {names[k]!r}"
    return dataset.with_nodes({j: {"total": True} for j in totals}).without(reasons)


def _laid_out(stamps: Stamps, series: Ints, even: bool) -> tuple[Ints, Timeline, list[str]]:
    """The order of the rows, their places in that order, and what to tell the user."""
    values, changes = _without_clock_changes(stamps, series)
    backward = bool(np.nansum(np.sign(np.diff(values))) < -len(values) / 4)
    written = np.arange(len(values))[:: -1 if backward else 1]
    order = written[np.lexsort((series[written] * even, values[written]))]
    values, series, remarks = values[order], series[order], []
    if backward:
        remarks.append("The newest row came first, so they were sorted.")
    elif (np.diff(order[np.argsort(series, kind="stable")]) < 0).sum() > series.max():
        remarks.append("They were not in the order of time, and were sorted.")
    if changes:
        remarks.append(f"Allowed for {counted(changes, 'change')} of the clock.")
    if not even:
        remarks.append("Many share a stamp, so each row is taken as one step after the last.")
        return order, replace(Timeline.of_order(series), clock=Clock(stamps.column)), remarks

    unit = _unit_of(values[~np.isnan(values)]) if stamps.dated else "number"
    within = np.argsort(series, kind="stable")
    within = within[~np.isnan(values[within])]
    times, first = in_unit(values[within], unit), np.r_[True, np.diff(series[within]) != 0]
    gaps = np.where(first, 0, np.diff(times, prepend=0))
    clock = Clock(stamps.column, unit, _step_of(gaps[gaps > 0]), float(times.min()))
    # Each gap is rounded by itself, so that a clock that runs a little fast loses no rows.
    steps = np.where(gaps > 0, np.maximum(np.rint(gaps / clock.step), 1), 0)
    counts = np.cumsum(steps)
    starts = (np.rint((times - clock.start) / clock.step) - counts)[first][np.cumsum(first) - 1]
    ticks = np.full(len(values), -1)
    ticks[within] = np.where(first | (gaps > 0), np.minimum(counts + starts, 2.0**40), -1)
    if (np.abs(gaps / clock.step - steps) > 0.25).mean() > STRAY:
        remarks.append("The steps are uneven: each was rounded to a whole number of usual ones.")
    if outages := int((steps > 1).sum()):
        missing = counted(int((steps[steps > 1] - 1).sum()), "missing step")
        remarks.append(f"There are {missing}, in {counted(outages, 'outage')}.")
    if lost := int((ticks < 0).sum()):
        remarks.append(f"A repeated or missing stamp leaves {counted(lost, 'row')} with no past.")
    return order, Timeline(ticks, series, clock), remarks


def _step_of(gaps: Floats) -> float:
    """The commonest gap, or the middle one if no gap is common."""
    if not len(gaps):
        return 1.0
    _, first, counts = np.unique(gaps.astype(np.float32), return_index=True, return_counts=True)
    usual = gaps[first[counts.argmax()]] if counts.max() > len(gaps) / 4 else np.median(gaps)
    return float(f"{usual:.7g}")


def _unit_of(seconds: Floats) -> Unit:
    """Months differ in length, and a weekend is no outage to a market."""
    days = np.unique(seconds) / DAY
    if len(days) > 2 and np.diff(days).min() >= 27 and len(np.unique(np.diff(days))) > 1:
        months = np.diff(in_unit(days * DAY, "month"))
        return "month" if np.abs(np.diff(days) - 30.44 * months).max() < 4 else "second"
    daily = len(days) > 20 and np.median(np.diff(days)) == 1
    return "weekday" if daily and np.is_busday(days.astype("datetime64[D]")).all() else "second"


def _without_clock_changes(stamps: Stamps, series: Ints) -> tuple[Floats, int]:
    """Summer time shows as an hour too many or too few, on a Sunday night in spring or autumn."""
    order = np.argsort(series, kind="stable")
    values, same = stamps.values[order], np.diff(series[order]) == 0
    gaps = np.diff(values)
    if not stamps.dated or not (known := same & np.isfinite(gaps)).any():
        return stamps.values, 0
    usual = np.median(gaps[known])
    jump, at = gaps - usual, np.nan_to_num(values[1:])
    is_sunday_night = ((at // DAY + 4) % 7 == 0) & (at % DAY <= 4 * HOUR)
    in_season = np.isin(in_unit(at, "month") % 12 + 1, (3, 4, 9, 10, 11))
    changes = (
        known & (np.abs(jump) == HOUR) & is_sunday_night & in_season & (0 < abs(usual) <= HOUR)
    )
    shifts = np.r_[0, np.cumsum(np.where(changes, jump, 0))]
    shifts -= shifts[np.r_[True, ~same]][np.r_[0, np.cumsum(~same)]]
    corrected = np.empty_like(values)
    corrected[order] = values - shifts
    return corrected, len(np.unique(at[changes] // DAY))
