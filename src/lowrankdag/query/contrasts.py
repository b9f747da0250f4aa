"""The sign and size of a driver that acts through categories, by setting it in the model."""

from typing import NamedTuple

import numpy as np

from lowrankdag.findings.core import Findings
from lowrankdag.findings.tables import Measure
from lowrankdag.query.directions import Directions
from lowrankdag.query.fitted import Fitted
from lowrankdag.query.simulation import Simulation
from lowrankdag.query.what_if import other_directions
from lowrankdag.stats.mixed import MAX_LEVELS


class Size(NamedTuple):
    """These fields of a ``Driver``."""

    direct: float
    total: float
    strength: float
    total_min: float
    total_max: float
    contrast: str | None
    level: str | None


def sizes_of(found: Findings, sources: list[str], target: str) -> dict[str, Size]:
    model, directions = Fitted.of(found), Directions(found)
    sources = [it for it in sources if model.measures[it].levels or not model.measures[it].nominal]
    if target not in model.mechanisms:
        return {}
    simulation = Simulation(model, [target], causes=sources)
    return {name: _size(simulation, directions, name, target) for name in sources}


def _size(simulation: Simulation, directions: Directions, name: str, target: str) -> Size:
    source, outcome = (simulation.model.measures[it] for it in (name, target))
    settings, shares = _settings(source)
    # [parent set, setting, level]
    totals = np.stack(
        [
            simulation.change({name: it}) + other_directions(simulation, directions, name, it)
            for it in settings
        ],
        axis=1,
    )
    centred = totals - np.average(totals, axis=1, weights=shares, keepdims=True)
    variances = np.average(centred**2, axis=1, weights=shares).sum(axis=1)
    whole = 1 - np.sum(np.square(outcome.shares)) if outcome.nominal else outcome.std**2
    contrasts = totals - totals[:, :1]
    contrasts /= 1 if source.nominal else settings[1] - settings[0]
    # Of two levels the second is reported, as for 0 and 1; of more, where the change is largest.
    largest = np.abs(contrasts[variances.argmax()])
    largest[0] = largest[:, : int(len(outcome.levels) == 2 and outcome.nominal)] = -1
    k, level = np.unravel_index(largest.argmax(), largest.shape)
    first, second = (simulation.direct_change(name, settings[it], target) for it in (0, k))
    direct = (second - first)[level] / (1 if source.nominal else settings[1] - settings[0])
    labels = [source.levels[int(settings[it])] for it in (k, 0) if source.nominal]
    own = contrasts[:, k, level]
    figures = direct, own[0], np.sqrt(variances.max() / whole), own.min(), own.max()
    named = " against ".join(labels) or None, outcome.levels[level] if outcome.nominal else None
    return Size(*(float(it) + 0 for it in figures), *named)  # type: ignore[call-arg, arg-type]


def _settings(measure: Measure) -> tuple[list[float], list[float]]:
    """Values that stand for a variable's spread, with their shares. The first is the reference."""
    if measure.nominal:
        order = np.argsort(np.negative(measure.shares), kind="stable").tolist()
        order = [0, 1] if len(order) == 2 else order[:MAX_LEVELS]
        return order, [measure.shares[k] for k in order]
    # Two points in its range that have its mean and variance: for 0 and 1, just those.
    mean, variance = measure.mean, measure.std**2
    above = np.clip(measure.std, variance / (mean - measure.lowest), measure.highest - mean)
    return [mean - variance / above, mean + above], [above, variance / above]
