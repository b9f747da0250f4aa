"""``what_if`` across the usual range of a few variables, within a bound on the work."""

import math
from collections.abc import Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.findings.core import Findings
from lowrankdag.findings.tables import Measure
from lowrankdag.query.directions import Directions
from lowrankdag.query.fitted import Fitted, reach
from lowrankdag.query.simulation import Simulation
from lowrankdag.query.what_if import Change, changes_of, outcomes_of

MAX_VARIABLES, MAX_TRIED, MAX_VALUES = 4, 12, 5
WORK = 1000  # Terms of mechanisms, each simulated at every value; about 3 ms apiece.
STEPS_PER_TERM = 15  # A series has fewer draws, so that so many of its steps cost as much.
AFTERMATH = 10  # Steps past the longest delay.


class Sweep(NamedTuple):
    name: str
    values: list[float]  # In the data's units, or the places of levels.
    changes: list[list[Change]]  # [value, row]; in a series, at the last step.
    courses: Floats  # [value, step, row], from step 0, which is the only one outside a series.


def sweeps(found: Findings, names: Iterable[str]) -> list[Sweep]:
    """Of the first of these variables that act on anything and can be afforded."""
    model, directions, done, left = Fitted.of(found), Directions(found), list[Sweep](), float(WORK)
    steps = model.longest_lag and model.longest_lag + AFTERMATH
    upward = [(name, it.name) for name, keys in model.parents.items() for it in keys]
    for name in islice(names, MAX_TRIED):
        outcomes, values = outcomes_of(model, directions, [name]), _values(model.measures[name])
        needed = reach([name, *outcomes], upward) & model.parents.keys()
        terms = sum(
            len(model.parents[it]) * max(len(model.measures[it].levels) / 2, 1) for it in needed
        )
        cost = terms * max(steps / STEPS_PER_TERM, 1)
        # The first may take twice the work, since one answer is worth more than a second.
        if not outcomes or len(values) < 2 or cost > (left if done else 2 * WORK):
            continue
        left -= cost
        simulation = Simulation(model, outcomes, found.rows, [name])
        runs = np.array([list(islice(simulation.course({name: it}), steps + 1)) for it in values])
        changes = [
            changes_of(simulation, directions, {name: value}, run[-1])[0]
            for value, run in zip(values, runs, strict=True)
        ]
        done.append(Sweep(name, values, changes, runs[:, :, 0]))
        if len(done) == MAX_VARIABLES:
            break
    return done


def _values(measure: Measure) -> list[float]:
    """Some of its levels; or round numbers within 2.5 deviations and the data's range."""
    if measure.levels and not measure.nominal:
        places = np.linspace(measure.lowest, measure.highest, 2 * MAX_VALUES)
        return np.unique(places.round()).tolist()
    if measure.nominal:
        return sorted(np.argsort(measure.shares)[::-1][: 2 * MAX_VALUES].tolist())
    low, high = measure.mean - 2.5 * measure.std, measure.mean + 2.5 * measure.std
    if not measure.centred:
        widest = (measure.mean - measure.lowest) * (measure.highest - measure.mean)
        if measure.std**2 >= 0.999 * widest:  # Only a column of two values varies so much.
            return [measure.lowest, measure.highest]
        low, high = max(low, measure.lowest), min(high, measure.highest)
    unit = 10.0 ** math.floor(math.log10((high - low) / MAX_VALUES))
    sizes = (unit * it for it in (1, 2, 3, 4, 5, 10, 20))
    grids = (np.arange(math.ceil(low / it), math.floor(high / it) + 1) * it for it in sizes)
    return [float(f"{it:.15g}") for it in next((it for it in grids if len(it) <= MAX_VALUES), ())]
