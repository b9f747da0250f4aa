"""One variable's effect on another: the graph chooses the covariates, and rows give the size."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lowrankdag.errors import InputError, counted, listing
from lowrankdag.findings.core import Findings, links_of
from lowrankdag.findings.tables import Measure
from lowrankdag.model.dataset import Key
from lowrankdag.query.adjustment import Contrast, Estimate, estimate_of
from lowrankdag.query.answers import Answer, amount, distrust
from lowrankdag.query.directions import Directions
from lowrankdag.query.fitted import Fitted, check_variable, reach
from lowrankdag.query.rows import Rows, level_in, read_rows, taken
from lowrankdag.query.what_if import check_steps, outside, shown, subject, value_of
from lowrankdag.tables.table import Labels

if TYPE_CHECKING:
    import pandas as pd

WILD = 5  # Standard deviations.
MIN_OVERLAP = 0.5  # The share of each group that must look like the other one.


class Adjusted(NamedTuple):
    """A row of an effect's table."""

    adjusted_for: str
    estimate: float
    low: float
    high: float
    rows: int
    allowed: bool  # By the graph. The one row that is not shows the plain association.


@dataclass(frozen=True, repr=False)
class EffectEstimate:
    """What ``Result.effect`` gives. It prints as a sentence.

    Attributes
    ----------
    estimate : in the data's units, or as a probability.
    low, high : the 95% intervals of all the directions that the graph leaves open, joined.
    settled : False if open directions, a hidden cause or the rows leave the answer in doubt.
    adjusted_for : the covariates of ``estimate``.
    table : a row for each set of covariates, and one for none.
    """

    estimate: float
    low: float
    high: float
    settled: bool
    adjusted_for: list[str]
    table: "pd.DataFrame" = field(compare=False)

    def __repr__(self) -> str:
        return str(self.table.attrs["answer"])


def effect(
    found: Findings,
    cause: str,
    outcome: str,
    data: Any,
    between: Any = None,
    level: Any = None,
    steps: int | None = None,
) -> Answer:
    model, directions = Fitted.of(found), Directions(found)
    for name in (cause, outcome):
        check_variable(name, found.names, found.set_aside)
    if cause == outcome:
        raise InputError(f"The cause and the outcome are both {cause!r}.")
    check_steps(model, steps)
    steps = _delay(found, cause, outcome) if steps is None else steps
    sets = _covariates(model, directions, cause, outcome)
    context = sorted({it.column for it in model.roots.values()} - {"", cause, outcome})
    sites = [it.name for it in model.measures.values() if it.site]
    needed = {cause, outcome, *context, *sites, *(key.name for each in sets for key in each)}
    table = read_rows(data, model.tables.measures)
    rows = Rows(model, table.as_read or table, needed)

    doubts = distrust(found) + _other_units(rows, needed)
    wild = _blank_wild_cells(rows, needed)

    source, target = model.measures[cause], model.measures[outcome]
    ends, code = _ends(source, between), _level(target, level)
    later = taken(rows.values[outcome], rows.later(steps))
    if isinstance(later, Labels):
        later = np.where(later.codes < 0, np.nan, later.codes == code)
    elif code is not None:
        later = np.where(np.isnan(later), np.nan, later == code)
    contrast = Contrast(rows, cause, ends, later)
    # An outcome that is a parent of the cause has no effect from it within the row.
    backward = [
        (Key(outcome) in each and not steps) or outcome not in model.parents for each in sets
    ]
    none = Estimate(0.0, 0.0, 0.0, rows.count, 1.0)
    estimates = [
        none if back else estimate_of(contrast, each, context)
        for each, back in zip(sets, backward, strict=True)
    ]
    names = [[*map(_label, each), *context, *["time"] * bool(model.waves)] for each in sets]
    chosen = backward.index(False) if False in backward else 0
    best, low, high = (
        estimates[chosen],
        min(it.low for it in estimates),
        max(it.high for it in estimates),
    )
    lines = [Adjusted(", ".join(n), *it[:4], True) for n, it in zip(names, estimates, strict=True)]
    if all(names):
        lines.append(Adjusted("", *estimate_of(contrast, [], None)[:4], False))

    if any(not best.low <= it.value <= best.high for it in estimates):
        doubts.append("The answer depends on directions that are open; the interval spans them.")
    if not all(backward) and any(_confounded(found, directions, cause, outcome, it) for it in sets):
        doubts.append(
            f"A hidden cause acts on both {cause!r} and {outcome!r}, and no adjustment blocks it, "
            "so this estimate cannot be trusted."
        )
    if (overlap := min(it.overlap for it in estimates)) < MIN_OVERLAP:
        doubts.append(
            f"The groups of {cause!r} hardly overlap: only {overlap:.0%} of one is like the other "
            "in what is adjusted for, so this estimate cannot be trusted."
        )
    cautions = [*rows.notices, *doubts, *(it for end in ends or () for it in outside(source, end))]
    if wild:
        cautions.append(f"Took {counted(wild, 'wild cell')} for missing, as the fit did its own.")
    if best.rows < rows.count:
        cautions.append(f"Used the {best.rows:,} of {rows.count:,} rows that have every value.")

    action = f"Raising {cause!r} by {amount(1, source.unit)}"
    if ends:
        action = f"Moving {cause!r} from {shown(source, ends[0])} to {shown(source, ends[1])}"
    what = subject(outcome, None if code is None else target.levels[code])
    what += f", {counted(steps, 'step')} later," * bool(steps)
    sentence = (
        f"{action} changes {what} by {amount(best.value, target.unit)} (95% interval {amount(low)} "
        f"to {amount(high)}), adjusted for {listing(names[chosen], 8) or 'nothing'}."
    )
    if all(backward):
        sentence = f"In this graph {outcome!r} comes before {cause!r}, so the effect is 0."
    facts = {"estimate": best.value, "low": low, "high": high, "settled": not doubts}
    facts |= {"adjusted_for": names[chosen]}  # type: ignore[dict-item]
    return Answer(sentence, cautions, lines, Adjusted, Adjusted._fields, facts)


def _covariates(model: Fitted, directions: Directions, cause: str, outcome: str) -> list[list[Key]]:
    """The cause's parents block every back door.

    The outcome's that cannot follow the cause are added. They narrow the interval, and block a
    confounder whose edge to the cause was too weak to draw.
    """
    after = reach([cause, outcome], directions.within_a_row)
    parents = {it: model.parents.get(it, []) for it in (cause, outcome)}
    added = {it.name for it in parents[outcome] if it.role == "variable"} - after
    earlier = {it for keys in parents.values() for it in keys if it.role == "lag"}
    sets = []
    for each in directions.parent_sets(cause):
        names = {*each, *added} & model.parents.keys()
        # Noise that persists makes the last value of each a confounder.
        last = {*names, cause, outcome} & model.parents.keys() if model.longest_lag else ()
        sets.append(
            tuple(sorted({*map(Key, names), *earlier, *(Key(it, "lag", 1) for it in last)}))
        )
    return list(map(list, dict.fromkeys(sets)))


def _delay(found: Findings, cause: str, outcome: str) -> int:
    """Of the quickest path; 0 if there is none."""
    links, delays = links_of(found, "instant", "lagged"), {cause: 0}
    for name in (queue := [cause]) if links_of(found, "lagged") else ():
        for link in (it for it in links if it.source == name):
            if delays[name] + link.lag < delays.get(link.target, np.inf):
                delays[link.target] = delays[name] + link.lag
                queue.append(link.target)
    return delays.get(outcome, 0)


def _confounded(
    found: Findings, directions: Directions, cause: str, outcome: str, given: list[Key]
) -> bool:
    """Whether hidden causes open a back door. A covariate that two of them share is a collider."""
    blocked = {cause, *(it.name for it in given if not it.lag)}
    pairs = [(f"\0{it.source}", it.target) for it in links_of(found, "hidden")]
    for k, link in enumerate(links_of(found, "shared")):
        pairs += [(f"\0{k}", link.source), (f"\0{k}", link.target)]
    reached = reach([cause], [*pairs, *(it[::-1] for it in pairs if it[1] in blocked)])
    return outcome in reach(reached - blocked, directions.possible, avoiding=blocked)


def _ends(measure: Measure, between: Any) -> tuple[float, float] | None:
    """The two settings that are compared, or None for a slope."""
    if between is None:
        if measure.nominal and not measure.levels:
            raise InputError(f"{measure.name!r} has too many groups to be a cause.")
        commonest = np.argsort(np.negative(measure.shares), kind="stable")[:2].tolist()
        return (0, 1) if len(measure.levels) == 2 else tuple(commonest) if measure.nominal else None
    if not isinstance(between, tuple | list) or len(between) != 2 or between[0] == between[1]:
        raise InputError(f"between must be two values of {measure.name!r}, not {between!r}.")
    return value_of(measure, between[0]), value_of(measure, between[1])


def _level(measure: Measure, level: Any) -> int | None:
    if level is not None and not measure.levels:
        raise InputError(
            f"level is for an outcome that is a category, and {measure.name!r} is not."
        )
    if level is not None:
        return level_in(measure, level)
    if len(measure.levels) == 2:
        return 1
    return int(np.argmax(measure.shares or [0])) if measure.nominal else None


def _label(key: Key) -> str:
    return f"{key.name} (lag {key.lag})" if key.lag else key.name


def _blank_wild_cells(rows: Rows, names: set[str]) -> int:
    """In the columns where the fit found outliers; a few of them would decide a slope."""
    model, count = rows.model, 0
    remedied = {
        name for it in model.tables.adjustments if it.kind == "outliers" for name in it.columns
    }
    for name in remedied & names & model.mechanisms.keys():
        if not isinstance(column := rows.values[name], Labels):
            mean, std = model.moments(Key(name))
            wild = np.abs(model.to_model(name, column) - mean) > WILD * std
            rows.values[name], count = np.where(wild, np.nan, column), count + int(wild.sum())
    return count


def _other_units(rows: Rows, names: set[str]) -> list[str]:
    """Most of a column lies outside the range of the fit, or in a speck of it."""
    strange = []
    for name in sorted(names):
        column, it = rows.values[name], rows.model.measures[name]
        if not (isinstance(column, Labels) or it.centred) and len(
            seen := column[~np.isnan(column)]
        ):
            inside = np.mean((seen >= it.lowest) & (seen <= it.highest))
            strange += [name] * bool(inside < 0.5 or 0 < seen.std() < it.std / 50)
    advice = "is unlike what the graph was learned from. Are the units the same?"
    return [f"The scale of {listing(strange)} {advice}"] * bool(strange)
