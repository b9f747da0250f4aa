"""A result's mechanisms as one model, which takes the data's units and allows unknown parents."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import cached_property
from graphlib import TopologicalSorter

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, suggestion
from lowrankdag.findings.core import Findings, tables_of
from lowrankdag.findings.tables import ResultTables
from lowrankdag.model.dataset import Key
from lowrankdag.model.mechanisms import Column, Effect, Mechanism
from lowrankdag.model.transforms import Log, Scores, Transform
from lowrankdag.tables.table import Labels

UNKNOWN = "\0"  # A level that acts as the others do on average. No cell can hold it.


class Fitted:
    def __init__(self, tables: ResultTables) -> None:
        self.tables = tables
        self.measures = {it.name: it for it in tables.measures}
        self.variables = {it.name: it for it in tables.variables}
        self.roots = {Key(*it[:3]): it for it in tables.roots}
        self.waves = {it.name: it for it in tables.waves}
        self.mechanisms = {it.variable: self._completed(it) for it in tables.mechanisms}
        self.parents = {name: parents_of(it) for name, it in self.mechanisms.items()}
        self.longest_lag = max((it.lag for keys in self.parents.values() for it in keys), default=0)

    @classmethod
    def of(cls, found: Findings) -> "Fitted":
        if not tables_of(found).measures:
            raise InputError(
                "This result holds a graph but no fitted model, since it is in an older format or "
                "was not learned from a table. Run: lowrankdag learn DATA -o graph.json"
            )
        return cls(tables_of(found))

    @cached_property
    def order(self) -> list[str]:
        """Of the variables that have mechanisms, with parents in the same row first."""
        within = {
            name: [it.name for it in keys if it.role == "variable"]
            for name, keys in self.parents.items()
        }
        return list(TopologicalSorter(within).static_order())

    def key(self, name: str) -> Key:
        """A variable of the result that has no mechanism is a group."""
        return Key(name, "group") if Key(name, "group") in self.roots else Key(name)

    def is_nominal(self, key: Key) -> bool:
        return key.role in ("variable", "lag", "group") and self.measures[key.name].nominal

    def moments(self, key: Key) -> tuple[float, float]:
        """The mean and standard deviation of a numeric node, on the model's scale."""
        node = self.roots.get(key) or self.variables.get(key.name) or self.measures[key.name]
        return node.mean, node.std

    def typical(self, key: Key, rows: int) -> Column:
        """What stands in for a node that is not known."""
        if self.is_nominal(key):
            return Labels(np.zeros(rows, np.int64), (UNKNOWN,), "nominal")
        return np.full(rows, self.moments(key)[0])

    def to_model(self, name: str, values: Floats) -> Floats:
        for transform in self._transforms(name):
            values = _extended(transform, values)
        return values

    def to_data(self, name: str, values: Floats) -> Floats:
        for transform in reversed(self._transforms(name)):
            values = transform.inverse(values)
        return values

    def _transforms(self, name: str) -> list[Transform]:
        rescaling, mechanism = self.measures[name].rescaling, self.mechanisms.get(name)
        both = Scores(*rescaling) if rescaling else None, mechanism.transform if mechanism else None
        return [it for it in both if it]

    def _completed(self, mechanism: Mechanism) -> Mechanism:
        """With a term for the unknown level, which levels that were pooled get too."""

        def lacking(key: Key, known: Collection) -> list[str]:
            levels = [*self.measures[key.name].levels, UNKNOWN] if self.is_nominal(key) else []
            return [level for level in levels if level not in known]

        def completed(effect: Effect) -> Effect:
            if not (more := lacking(effect.parent, effect.at)):
                return effect
            mean = np.average(effect.values, axis=0, weights=self.shares(effect.parent, effect.at))
            values = effect.values + [mean.tolist()] * len(more)
            return Effect(effect.parent, [*map(str, effect.at), *more], values)

        if table := mechanism.table:
            pairs = zip(table.parents, table.bins, strict=True)
            bins: list = [[*known, *lacking(key, known)] for key, known in pairs]
            table = table._replace(bins=bins)
        return mechanism._replace(effects=list(map(completed, mechanism.effects)), table=table)

    def shares(self, key: Key, levels: Iterable) -> Floats:
        measure = self.measures[key.name]
        share = dict(zip(measure.levels, measure.shares, strict=True))
        return np.array([share.get(level, 0.0) + 1e-12 for level in levels])


def check_variable(name: str, names: Sequence[str], set_aside: Mapping[str, str]) -> None:
    if not isinstance(name, str):
        raise InputError(f"A variable is named by text, not by {name!r}.")
    if name in set_aside:
        raise InputError(f"{name!r} is not in the graph: it was set aside ({set_aside[name]}).")
    if name not in names:
        raise InputError(f"There is no variable {name!r}.{suggestion(name, names)}")


def parents_of(mechanism: Mechanism) -> list[Key]:
    return mechanism.table.parents if mechanism.table else [it.parent for it in mechanism.effects]


def reach(
    starts: Iterable[str], steps: Iterable[tuple[str, str]], avoiding: Collection[str] = ()
) -> set[str]:
    """The starts, and all that these steps lead to from them."""
    onward: Mapping[str, list[str]] = defaultdict(list)
    for source, target in steps:
        onward[source].append(target)
    reached = set(queue := list(starts))
    for name in queue:
        queue += (new := [it for it in onward[name] if it not in reached and it not in avoiding])
        reached.update(new)
    return reached


def _extended(transform: Transform, values: Floats) -> Floats:
    """Defined for any number, and still rising past the rows that it was fitted to."""
    if isinstance(transform, Log):
        return transform(np.maximum(values, 0 if transform.shift else 1e-9 * transform.median))
    knots, scores = transform
    beyond = values - np.clip(values, knots[0], knots[-1])
    return transform(values) + beyond * (scores[-1] - scores[0]) / (knots[-1] - knots[0])
