"""What changes when some variables are set."""

import math
import numbers
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, check_integer, counted, listing
from lowrankdag.findings.core import Findings
from lowrankdag.findings.tables import Measure
from lowrankdag.query.answers import Answer, amount, distrust
from lowrankdag.query.directions import Directions
from lowrankdag.query.fitted import Fitted, check_variable, reach
from lowrankdag.query.rows import level_in
from lowrankdag.query.simulation import MAX_STEPS, REPLICATES, Settings, Simulation


class Change(NamedTuple):
    """A row of ``Result.what_if``."""

    variable: str
    before: float
    change: float
    low: float
    high: float
    level: str | None  # Of a category, whose figures are probabilities.


def what_if(found: Findings, given: Mapping[str, Any], steps: int | None = None) -> Answer:
    model, directions = Fitted.of(found), Directions(found)
    if not isinstance(given, Mapping) or not given:
        raise InputError(f"settings must map at least one variable to its value, not {given!r}.")
    check_steps(model, steps)
    for name in given:
        check_variable(name, found.names, found.set_aside)
    settings = {name: value_of(model.measures[name], it) for name, it in given.items()}
    cautions = [it for name, x in settings.items() for it in outside(model.measures[name], x)]
    said = " and ".join(
        f"{name!r} to {shown(model.measures[name], x)}" for name, x in settings.items()
    )
    if any(it.centred for it in model.tables.measures):
        cautions.append("A covariance matrix has no means, so each value is counted from its mean.")
    if not (outcomes := outcomes_of(model, directions, settings)):
        sentence = f"Setting {said} changes nothing else in this graph."
        return Answer(sentence, cautions + distrust(found), [], Change, Change._fields[:5], {})

    simulation = Simulation(model, outcomes, found.rows, settings)
    rows, is_open = changes_of(simulation, directions, settings, simulation.change(settings, steps))
    size = dict.fromkeys(outcomes, 0.0)
    for row in rows:
        own = np.nan_to_num(abs(row.change)) / (model.measures[row.variable].std or 0.5)
        size[row.variable] = max(size[row.variable], round(own, 9))
    rows.sort(key=lambda row: -size[row.variable])

    if is_open:
        cautions.append("The direction of some edges is open, and the ranges allow for either.")
    if endless := dict.fromkeys(row.variable for row in rows if math.isnan(row.change)):
        cautions.append(f"No long run is reached by {listing(endless)}; give steps.")
    top = max((it for it in rows if it.variable == rows[0].variable), key=lambda it: it.change)
    when = "In the long run, s" if steps is None else f"After {counted(steps, 'step')}, s"
    sentence = (
        f"{when if model.longest_lag else 'S'}etting {said} changes {subject(top[0], top.level)} "
        f"most: by {amount(top.change, model.measures[top.variable].unit)} "
        f"({amount(top.low)} to {amount(top.high)}), from {amount(top.before)}."
    )
    fields = Change._fields[: 5 + any(row.level for row in rows)]
    return Answer(sentence, cautions + distrust(found), rows, Change, fields, {})


def outcomes_of(model: Fitted, directions: Directions, names: Collection[str]) -> list[str]:
    moved = directions.downstream(*names).difference(names)
    return [name for name in model.variables if name in moved and name in model.parents]


def changes_of(
    simulation: Simulation, directions: Directions, settings: Settings, simulated: Floats
) -> tuple[list[Change], bool]:
    """With their ranges; and whether those allow for an open direction."""
    change, *replicates = simulated
    margin = stdtrit(REPLICATES - 1, 0.975) * np.std(replicates, axis=0, ddof=1)
    terms = terms_of(simulation.model, simulation.outcomes)
    others = [other_directions(simulation, directions, *it) for it in settings.items()]
    least, most = (change + sum(end(it, axis=0) for it in others) for end in (np.min, np.max))
    # In some order of the open edges, a variable that only they lead to is not downstream.
    sure = np.isin([name for name, _, _ in terms], list(reach(settings, directions.certain)))
    low = np.minimum(least - margin, np.where(sure, np.inf, 0))
    high = np.maximum(most + margin, np.where(sure, -np.inf, 0))
    rows = [
        Change(name, before, float(change[k]), float(low[k]), float(high[k]), level)
        for k, (name, level, before) in enumerate(terms)
    ]
    return rows, not sure.all() or any(len(it) > 1 for it in others)


def other_directions(
    simulation: Simulation, directions: Directions, name: str, value: float
) -> Floats:
    """[parent set, mean]: what each set adds to the change, by regression in the model's draws."""
    model, sets = simulation.model, directions.parent_sets(name)
    outcomes = simulation.outcome_values(simulation.state)
    if len(sets) == 1:
        return np.zeros((1, len(outcomes.T)))
    key, state = model.key(name), simulation.state
    own = simulation.numbers(key, state[key])
    step = simulation.numbers(key, simulation.setting(name, value))[0] - own.mean(axis=0)
    context = [it for it in model.parents.get(name, ()) if it.role != "variable"]
    changes = []
    for parents in sets:
        given = (simulation.numbers(it, state[it]) for it in [*map(model.key, parents), *context])
        design = np.hstack([own, *given])
        scale = design.std(axis=0)
        scale[scale == 0] = 1  # A rare level may never be drawn.
        slopes = np.linalg.lstsq((design - design.mean(axis=0)) / scale, outcomes, 1e-8)[0]
        changes.append(step / scale[: len(step)] @ slopes[: len(step)])
    return np.array(changes) - changes[0]


def terms_of(model: Fitted, names: list[str]) -> list[tuple[str, str | None, float]]:
    """What each of a simulation's means is: its variable, any level, and its normal value."""
    terms: list[tuple[str, str | None, float]] = []
    for it in map(model.measures.__getitem__, names):
        pairs = zip(it.levels, it.shares, strict=True) if it.nominal else [(None, it.mean)]
        terms += [(it.name, level, mean) for level, mean in pairs]
    return terms


def check_steps(model: Fitted, steps: int | None) -> None:
    if steps is not None:
        check_integer("steps", steps, 0)
        if not model.longest_lag:
            raise InputError("steps is for a time series, but this result has no lagged edge.")
        if steps > MAX_STEPS:
            raise InputError(f"steps must be at most {MAX_STEPS:,}, not {steps:,}.")


def value_of(measure: Measure, given: Any) -> float:
    """A number, which may be written as text; or the place of a level."""
    if measure.nominal or (measure.levels and not isinstance(given, numbers.Real)):
        return level_in(measure, given)
    try:
        if math.isfinite(
            value := float(
                str(given).removesuffix(measure.unit) if isinstance(given, str) else given
            )
        ):
            return value
    except (TypeError, ValueError):
        pass
    unit = f" in {measure.unit}" * bool(measure.unit)
    raise InputError(f"{measure.name!r} takes a number{unit}, not {given!r}.")


def outside(measure: Measure, value: float) -> list[str]:
    if measure.nominal or measure.centred or measure.lowest <= value <= measure.highest:
        return []
    return [
        f"{amount(value)} is outside the range of {measure.name!r} in the data "
        f"({amount(measure.lowest)} to {amount(measure.highest)}), so this is an extrapolation."
    ]


def shown(measure: Measure, value: float) -> str:
    is_level = value in range(len(measure.levels))
    return repr(measure.levels[int(value)]) if is_level else amount(value, measure.unit)


def subject(name: str, level: str | None) -> str:
    return repr(name) if level is None else f"the probability that {name!r} is {level!r}"
