"""How each variable follows from its parents: the fitted model, as plain values that can be saved.

Numbers are on the scale of their transforms. A missing parent gives a missing prediction.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.special import softmax

from lowrankdag.arrays import Floats, Ints
from lowrankdag.model.dataset import Key
from lowrankdag.model.transforms import Transform, transform_from
from lowrankdag.tables.table import Labels

Column: TypeAlias = Floats | Labels
Columns: TypeAlias = Mapping[Key, Column]
Points: TypeAlias = list[float] | list[str]


class Effect(NamedTuple):
    """One parent's term: a value for each label, or a broken line that goes on past its ends."""

    parent: Key
    at: Points
    values: list[list[float]]  # For each point, a number, or the log odds of each level.

    @classmethod
    def line(cls, parent: Key, slopes: Floats) -> "Effect":
        return cls(parent, [0.0, 1.0], [[0.0] * len(slopes), slopes.tolist()])

    def __call__(self, column: Column) -> Floats:
        values = np.array(self.values)
        if isinstance(column, Labels):
            return np.vstack([values, np.full(len(values.T), np.nan)])[_places(self.at, column)]
        if self.at == [0, 1] and len(values.T) == 1:  # Most are such lines.
            (start,), (end,) = self.values
            return (start + (end - start) * column)[:, None]
        knots = np.array(self.at)
        slopes = np.diff(values, axis=0) / np.diff(knots)[:, None]
        piece = np.searchsorted(knots[1:-1], column) if len(knots) > 2 else 0
        return values[piece] + slopes[piece] * (column - knots[piece])[:, None]


class ProbabilityTable(NamedTuple):
    parents: list[Key]
    bins: list[Points]  # For each parent its labels, or the cuts between its bins.
    cells: list[list[int]]  # The combinations of those that occurred.
    probabilities: list[list[float]]  # For each of them, and last for any other.

    def __call__(self, columns: Columns, rows: int) -> Floats:
        codes = np.zeros((rows, len(self.parents)), np.int64)
        for k, (parent, bins) in enumerate(zip(self.parents, self.bins, strict=True)):
            if isinstance(column := columns[parent], Labels):
                codes[:, k] = _places(bins, column)
            else:
                codes[:, k] = np.where(np.isnan(column), -1, np.searchsorted(bins, column))
        known = {tuple(cell): k for k, cell in enumerate(self.cells)}
        # Each combination is looked up once, by a hash that is meant to overflow.
        mixers = np.cumprod(np.full(len(self.parents), 0x2545F4914F6CDD1D))
        _, first, joint = np.unique(codes @ mixers, True, True)
        places = np.array([known.get(tuple(it), -1) for it in codes[first].tolist()], int)[joint]
        return np.where(
            (codes < 0).any(1, keepdims=True), np.nan, np.array(self.probabilities)[places]
        )


class Mechanism(NamedTuple):
    """Additive effects with Gaussian noise; or for a discrete variable, a logit or a table."""

    variable: str
    intercept: list[float]
    effects: list[Effect]
    std: float = 0.0  # Of the noise.
    transform: Transform | None = None
    levels: Points | None = None
    table: ProbabilityTable | None = None

    @classmethod
    def from_plain(cls, fields: dict[str, Any]) -> "Mechanism":
        effects = [Effect(**it | {"parent": Key(**it["parent"])}) for it in fields["effects"]]
        if (table := fields["table"]) is not None:
            table = ProbabilityTable(**table | {"parents": [Key(**it) for it in table["parents"]]})
        parts: dict[str, Any] = {
            "effects": effects,
            "transform": transform_from(fields["transform"]),
        }
        return cls(**fields | parts | {"table": table})

    def predict(self, columns: Columns, rows: int) -> Floats:
        """The mean in each row, or a column for the probability of each level."""
        if self.table is not None:
            return self.table(columns, rows)
        total = np.full((rows, len(self.intercept)), self.intercept)
        for effect in self.effects:
            total += effect(columns[effect.parent])
        return total[:, 0] if self.levels is None else softmax(total, axis=1)

    def residual(self, columns: Columns) -> Floats:
        """Of a numeric variable."""
        own = columns[Key(self.variable)]
        assert not isinstance(own, Labels)
        predicted = self.predict(columns, len(own))
        return own - (predicted if self.levels is None else predicted @ np.array(self.levels))

    def log_density(self, columns: Columns) -> Floats:
        if self.levels is None:
            variance = self.std**2
            return -(np.log(2 * np.pi * variance) + self.residual(columns) ** 2 / variance) / 2
        if isinstance(own := columns[Key(self.variable)], Labels):
            level = _places(self.levels, own)
        else:
            nearest = np.abs(own[:, None] - np.array(self.levels)).argmin(axis=1)
            level = np.where(np.isnan(own), -1, nearest)
        chance = self.predict(columns, len(level))[np.arange(len(level)), level]
        return np.where(level < 0, np.nan, np.log(np.maximum(chance, 1e-300)))


def _places(known: Points, labels: Labels) -> Ints:
    """-1 for a missing cell, or a label that is not known."""
    place = {label: k for k, label in enumerate(known)}
    return np.array([*(place.get(label, -1) for label in labels.levels), -1])[labels.codes]
