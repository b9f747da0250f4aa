"""Fitting each variable's mechanism, given its family."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.findings.links import Change
from lowrankdag.fitting.roots import Family, Roots
from lowrankdag.methods.hub_search.method import mixed_model
from lowrankdag.model.mechanisms import Columns, Effect, Mechanism
from lowrankdag.stats.covariates import Covariates, level_means
from lowrankdag.stats.descriptive import standardised
from lowrankdag.stats.mixed import MAX_LEVELS
from lowrankdag.stats.moments import MIN_VARIANCE, Moments
from lowrankdag.stats.splines import AdditiveFit, PartialRows, Rows
from lowrankdag.tables.table import Labels

if TYPE_CHECKING:
    from lowrankdag.methods.hub_search.mixed.model import MixedModel

WEAKEST = 1e-6  # A weight of 0 would be no edge.
SPARE_ROWS = 2  # With fewer complete rows beyond its terms, a family is fitted from the moments.
KNOTS = np.linspace(0, 1, 13)


class Estimate(NamedTuple):
    """Of one parent's effect."""

    weight: float  # A slope or a shift; at a category, the root of ``partial_r2``.
    partial_r2: float
    slope: float | None = None  # Of the best straight line, if the weight is that of a curve.
    change: Change | None = None

    @classmethod
    def unsigned(cls, partial_r2: float) -> "Estimate":
        return cls(partial_r2**0.5 or WEAKEST, partial_r2)


class Model:
    """``estimates`` is by parent and child. It has every group for every continuous child."""

    def __init__(
        self, roots: Roots, families: Sequence[Family], pairs: Iterable[tuple[int, int]] = ()
    ) -> None:
        """The weight of each of the ``pairs`` is the correlation of its noises."""
        self._roots, self._families, self._learner = roots, families, roots.learner
        self._dataset, self._terms = roots.learner.dataset, roots.learner.terms
        self._nodes, self.estimates = self._dataset.nodes, dict[tuple[int, int], Estimate]()
        self._place = {node: k for k, node in enumerate(self._learner.searched.tolist())}
        self.mechanisms = [
            (self._discrete if discrete else self._continuous)(child)
            for child, discrete in enumerate(self._learner.discrete)
        ]
        if self._learner.method.mechanisms.equal_noise:
            std = float(np.sqrt(np.mean([each.std**2 for each in self.mechanisms])))
            self.mechanisms = [each._replace(std=std) for each in self.mechanisms]
        self.estimates |= {pair: self._shared(*pair) for pair in pairs}

    def _shared(self, *pair: int) -> Estimate:
        first, second = (standardised(self._noise(k)) for k in pair)
        correlations = first.T @ second / len(first)
        largest = float(correlations.flat[np.abs(correlations).argmax()])
        if any(self._nodes[k].nominal for k in pair):
            return Estimate.unsigned(largest**2)
        return Estimate(largest or WEAKEST, largest**2)

    def _noise(self, child: int) -> Floats:
        """One column; for a category, each level's indicator less its probability."""
        mechanism, own = self.mechanisms[child], self._columns[self._nodes[child].key]
        if not isinstance(own, Labels):
            return mechanism.residual(self._columns)[:, None]
        seen = np.array([*own.levels, ""], object)[own.codes, None] == mechanism.levels
        return seen - mechanism.predict(self._columns, len(seen))

    def _discrete(self, child: int) -> Mechanism:
        place, nodes = self._place, self._nodes
        slopes = {} if nodes[child].nominal else self._mixed.slopes(place[child])
        for k in self._families[child]:
            estimate = Estimate.unsigned(self._mixed.partial_r2(place[child], place[k]))
            self.estimates[k, child] = estimate._replace(
                weight=float(slopes.get(place[k]) or estimate.weight),
                change="shift" if nodes[k].role == "condition" else None,
            )
        mechanism = self._mixed.mechanism(place[child], [nodes[k].key for k in place])
        return mechanism._replace(transform=nodes[child].transform)

    def _continuous(self, child: int) -> Mechanism:
        node, roots, curved = self._nodes[child], self._roots, self._learner.is_curved
        targets = [k for k in self._families[child] if self._nodes[k].role == "condition"]
        parents = tuple(k for k in self._families[child] if k not in targets)
        terms, usable = self._terms.of((*parents, child)), None
        # A condition that cuts a variable off from its parents must not dilute their effects.
        if targets and (rescaled := roots.response(child, parents).rescaled).any():
            usable = ~rescaled[roots.conditions]
        rows = self._rows(terms, usable) if curved or usable is not None else None
        fit = _Regression(self._terms.moments, terms, rows, curved)

        effects, start = [], 0
        for k in parents:
            own = np.arange(start, start := start + len(self._terms.places[k]))
            self.estimates[k, child], effect = self._effect(k, child, fit, own)
            effects.append(effect)
        for k in targets:
            self.estimates[k, child] = self._target(k, child, parents, fit.noise)
        mean = self._terms.moments.mean[terms]
        intercept = float(mean[-1] - mean[:-1] @ fit.slopes)
        mechanism = Mechanism(node.name, [intercept], effects, fit.noise, node.transform)
        if rows is None and not (targets or roots.groups):
            return mechanism
        return self._with_intercepts(child, mechanism, targets)

    def _effect(self, k: int, child: int, fit: "_Regression", own: Ints) -> tuple[Estimate, Effect]:
        """Of the node that has these of the regression's terms."""
        node, partial_r2 = self._nodes[k], fit.partial_r2(own)
        if node.nominal:
            if node.role == "variable":  # A level may change no more than the variance.
                partial_r2 = self._mixed.partial_r2(self._place[child], self._place[k])
            labels = list(self._dataset.table.labels[node.column].levels)
            shifts = np.r_[0, fit.weights[own], 0][self._terms.levels[k][:-1], None]
            return Estimate.unsigned(partial_r2), Effect(node.key, labels, shifts.tolist())
        estimate = Estimate(float(fit.weights[own[0]]), partial_r2)
        if (curve := fit.curve(own[0])) is None:
            return estimate, Effect.line(node.key, fit.weights[own])
        return estimate._replace(slope=float(fit.slopes[own[0]])), Effect(node.key, *curve)

    def _target(self, k: int, child: int, parents: Family, noise: float) -> Estimate:
        response, level = self._roots.response(child, parents), self._nodes[k].level
        shift = float(response.shift[level])
        change: Change = "variance" if response.rescaled[level] else "shift"
        # Cohen's d as a correlation, so that the number of the condition's rows does not count.
        partial_r2 = shift**2 / (shift**2 + 4 * noise**2)
        return Estimate(shift, partial_r2, None, "cut" if response.cut[level] else change)

    def _with_intercepts(self, child: int, mechanism: Mechanism, targets: list[int]) -> Mechanism:
        """Its own, and those of the conditions and the groups, from what the slopes leave."""
        nodes, roots, effects = self._nodes, self._roots, list(mechanism.effects)
        which = np.zeros_like(roots.conditions)
        for number, k in enumerate(targets, 1):
            which[roots.conditions == nodes[k].level] = number
        left = [(slice(None), mechanism.residual(self._columns)[:, None])]
        shifts, *means = level_means(lambda: left, [which, *roots.groups])
        effects += [
            Effect.line(nodes[k].key, it - shifts[0])
            for k, it in zip(targets, shifts[1:], strict=False)
        ]
        for k, codes, own in zip(self._dataset.having("group"), roots.groups, means, strict=True):
            between = float(own[codes].var())
            self.estimates[k, child] = Estimate.unsigned(between / (between + mechanism.std**2))
            labels = list(self._dataset.table.labels[nodes[k].column].levels)
            if len(labels) <= MAX_LEVELS:  # More would be a list of subjects, and no model.
                own = np.pad(own[1:], ((0, len(labels) + 1 - len(own)), (0, 0)))
                effects.append(Effect(nodes[k].key, labels, own.tolist()))
        return mechanism._replace(
            intercept=(mechanism.intercept + shifts[0]).tolist(), effects=effects
        )

    def _rows(self, terms: Ints, usable: Bools | None) -> Rows | None:
        """A family's complete rows, given the groups and the conditions."""
        values = self._roots.values[terms].T
        kept = np.asarray(~np.isnan(values).any(axis=1) & (True if usable is None else usable))
        if kept.sum() < len(terms) + SPARE_ROWS:
            return None
        factors = Covariates(self._terms.factors).of_rows(self._roots.chosen).of_rows(kept)
        rows = PartialRows(values[kept], factors) if factors.factors else Rows(values[kept])
        if kept.all() and self._learner.is_curved:
            rows.bases = list(map(self._roots.basis, terms.tolist()))
        return rows

    @cached_property
    def _columns(self) -> Columns:
        return self._dataset.columns(self._roots.chosen)

    @cached_property
    def _mixed(self) -> "MixedModel":
        place, learner = self._place, self._learner
        edges = np.zeros((len(place), len(place)), bool)
        for child, family in enumerate(self._families):
            competing = (k for k in family if learner.discrete[child] or not self._nodes[k].dense)
            edges[[place[k] for k in competing if k in place], place[child]] = True
        return mixed_model(learner.sample, edges, learner.budget)


class _Regression:
    """Of the last term on the others: from their rows if those are given, or else the moments."""

    def __init__(self, moments: Moments, terms: Ints, rows: Rows | None, curved: bool) -> None:
        if rows is not None:
            moments, terms = rows.moments, np.arange(len(terms))
        parents, child, correlation = terms[:-1], terms[-1], moments.correlation
        slopes = moments.slopes(parents, np.full_like(parents, child))
        self._std, self._rows = float(moments.std[child]), rows
        self.weights = self.slopes = slopes * self._std / moments.std[parents]
        if rows is not None and curved and len(parents):
            self._fit = rows.fit_smoothly(child, parents)
            self.weights = rows.typical_slopes(self._fit, child)
            self._owners = self._fit.columns // rows.size
        else:
            gram = correlation[parents[:, None], parents] + 1e-12 * np.eye(len(parents))
            left = max(1 - float(slopes @ correlation[parents, child]), MIN_VARIANCE)
            self._owners = np.arange(len(parents))
            self._fit = AdditiveFit(self._owners, slopes, np.linalg.inv(gram), left)
        self.noise = self._std * self._fit.unexplained**0.5

    def partial_r2(self, terms: Ints) -> float:
        """Of these terms together."""
        block = np.flatnonzero((self._owners[:, None] == terms).any(axis=1))
        own, inverse = self._fit.coefficients[block], self._fit.inverse[block[:, None], block]
        explained = abs(
            own @ (own / inverse[0] if len(own) == 1 else np.linalg.pinv(inverse) @ own)
        )
        return float(explained / (explained + self._fit.unexplained))

    def curve(self, term: int) -> tuple[list[float], list[list[float]]] | None:
        """Its knots and its heights there, unless it is straight."""
        if self._rows is None or np.count_nonzero(self._owners == term) == 1:
            return None
        # By quantile and by value; and one more at each end, past which it goes on straight.
        inner = np.quantile(self._rows.levels[:, term], KNOTS)
        knots = np.union1d(inner, inner[0] + np.ptp(inner) * np.r_[-1, KNOTS[1:-1], 2])
        heights = self._rows.curve(self._fit, term, knots) * self._std
        return knots.tolist(), heights[:, None].tolist()
