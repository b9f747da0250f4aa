"""How far each column of some rows lies from what its causes predict."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from lowrankdag.arrays import Bools, Floats
from lowrankdag.model.dataset import Key
from lowrankdag.model.mechanisms import Effect, Mechanism
from lowrankdag.query.fitted import Fitted, parents_of
from lowrankdag.query.rows import Rows
from lowrankdag.tables.table import ON_REQUEST, Labels

SLOPE_ERROR = 0.1  # The share by which an effect is off, which counts when a cause is far out.
RESOLUTION = 1e-4  # Of a column's size: the least noise, even for a constant or an exact copy.
NO_MEASUREMENT = (
    ON_REQUEST,
    "identifiers",
    "dates",
    "row names",
    "labels",
    "one-hot",
    "the running total",
)


def mechanisms_of(model: Fitted) -> dict[str, Mechanism]:
    """The model's own, and lines for the numbers that were set aside."""
    mechanisms = dict(model.mechanisms)
    for name, measure in model.measures.items():
        if name not in model.variables and not measure.nominal:
            pairs = list(zip(map(Key, measure.sources), measure.slopes, strict=True))
            intercept = measure.mean - sum(w * model.measures[it.name].mean for it, w in pairs)
            effects = [Effect.line(key, np.array([slope])) for key, slope in pairs]
            noise = RESOLUTION * measure.std if pairs else measure.std
            mechanisms[name] = Mechanism(name, [intercept], effects, noise)
    return mechanisms


class Residuals:
    def __init__(self, rows: Rows, chosen: Bools | None = None) -> None:
        self.chosen = np.ones(rows.count, bool) if chosen is None else chosen
        self.rows, self.model, self.node = rows, rows.model, cache(rows.node)
        self.mechanisms = {
            name: it for name, it in mechanisms_of(self.model).items() if name in rows.values
        }

    def parents(self, name: str) -> dict:
        """A copy follows its sources as they were measured, and not on the model's scale."""
        keys = parents_of(self.mechanisms[name])
        if name in self.model.variables:
            return {key: self.node(key)[0] for key in keys}
        return {key: self.rows.values[key.name] for key in keys}

    def standardised(self, name: str) -> tuple[Floats, Floats]:
        """Each row's residual as a z-score, or NaN; and its standard deviation."""
        mechanism, count = self.mechanisms[name], self.rows.count
        (own, known), parents = self.node(Key(name)), self.parents(name)
        if isinstance(own, Labels):
            # The normal quantile of the chance of a level that is no likelier.
            chances = mechanism.predict(parents, count)
            chance = np.exp(mechanism.log_density(parents | {Key(name): own}))
            tail = (chances * (chances <= chance[:, None] * (1 + 1e-9))).sum(axis=1)
            z = -ndtri(np.clip(tail, 1e-12, 1) / 2)
            return np.where(np.isnan(chance) | ~self.chosen, np.nan, z), np.ones(count)
        std = self._std(name, parents, own) * self.model.measures[name].inflation
        residual = mechanism.residual(parents | {Key(name): own})
        return np.where(known & self.chosen, residual, np.nan) / std, std

    def deviations(self, name: str) -> tuple[Floats, str | None]:
        """From the normal mean; for a category, from the share of the level that gained most."""
        column, measure, level = self.rows.values[name], self.model.measures[name], None
        if isinstance(column, Labels):
            seen = column.codes[self.chosen & (column.codes >= 0)]
            shares = np.bincount(seen, minlength=len(measure.levels)) / max(len(seen), 1)
            level = measure.levels[code := int(np.argmax(shares - measure.shares))]
            column = np.where(
                column.codes < 0, np.nan, (column.codes == code) - measure.shares[code]
            )
        return np.where(self.chosen, column - measure.mean, np.nan), level

    def _std(self, name: str, parents: dict, own: Floats) -> Floats:
        model, mechanism = self.model, self.mechanisms[name]
        variable, measure = model.variables.get(name), model.measures[name]
        noise = variable.noise if variable else mechanism.std
        unknown, moved = np.zeros((2, len(own)))
        for effect in mechanism.effects if variable and mechanism.levels is None else ():
            key = effect.parent
            if model.is_nominal(key):
                terms, shares = np.ravel(effect.values), model.shares(key, effect.at)
                centre = np.average(terms, weights=shares)
                spread = np.average((terms - centre) ** 2, weights=shares) ** 0.5
            else:
                mean, std = model.moments(key)
                low, centre, high = effect(mean + std * np.array([-1, 0, 1]))[:, 0]
                spread = (abs(high - centre) + abs(low - centre)) / 2
            if not (known := self.node(key)[1]).all():  # Unknown parents may move together.
                unknown += spread * ~known
            moved += (effect(parents[key])[:, 0] - centre) ** 2
        whole = variable.std if variable else measure.std
        variance = np.minimum(noise**2 + unknown**2, max(whole, noise) ** 2)
        size = whole or np.maximum(abs(measure.mean), np.abs(own))
        return np.sqrt(variance + SLOPE_ERROR**2 * moved + (RESOLUTION * size) ** 2 + 1e-300)


def root_mean_square(z: Floats, axis: int = -1) -> Floats:
    """Of the cells that are not missing; 0 if all are."""
    return np.sqrt(np.nansum(z**2, axis) / np.maximum((~np.isnan(z)).sum(axis), 1))
