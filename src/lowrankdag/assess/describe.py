"""What a result keeps of the rows: scales, strengths, and binned summaries of the edges."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.assess.baseline import with_baseline
from lowrankdag.assess.grades import grades
from lowrankdag.findings.links import Link
from lowrankdag.findings.tables import Curve, Profile, ResultTables, Variable
from lowrankdag.fitting.structure import Structure
from lowrankdag.model.dataset import Dataset, Key
from lowrankdag.model.mechanisms import Columns, Mechanism
from lowrankdag.tables.table import Labels

STRAIGHT = 0.98  # A term is a line if its slope is this much of its weight.
PROFILE_CELLS = 500_000  # Edges times rows.
MAX_PROFILES, MAX_BINS, MIN_IN_BIN = 2000, 10, 5
# Of a longer table, a subsample is described.
CELLS, ROWS, MAX_DESCRIBED_CELLS = 150_000, 5000, 4_000_000


def described(dataset: Dataset, structure: Structure, rows: float) -> ResultTables:
    """``rows`` is how many the grades count."""
    chosen = _described_rows(dataset)
    columns, keys = dataset.columns(chosen), {it.name: it.key for it in dataset.nodes if it.drawn}
    variables = _variables(dataset, structure, columns)
    links, curves = _measured(dataset, structure, columns, variables, rows), []
    for link, end in zip(links, structure.ends, strict=True):
        slope = structure.model.estimates[end].slope
        if slope is not None and abs(slope) < STRAIGHT * abs(link.weight or 0):
            curves.append(Curve(link.source, link.target, slope, link.lag))

    mechanisms = {each.variable: each for each in structure.model.mechanisms}
    edges = [link for link in links if link.kind == "instant" and dataset.table.real_rows]
    strongest = np.argsort([-round(it.strength or 0, 9) for it in edges], kind="stable")
    some = dataset.subsample(int(np.clip(PROFILE_CELLS // max(len(edges), 1), 1000, None)))
    chosen, own = (some, dataset.columns(some)) if some.sum() < chosen.sum() else (chosen, columns)
    profiler = _Profiler(dataset.table.only_rows(chosen).labels, own, variables, mechanisms)
    profiles = (
        profiler.of(edges[k], keys.get(edges[k].source, Key(edges[k].source)))
        for k in np.sort(strongest[:MAX_PROFILES])
    )
    tables = ResultTables(
        links=links,
        mechanisms=[mechanisms[name] for name in variables if name in mechanisms],
        variables=list(variables.values()),
        curves=curves,
        profiles=[profile for profile in profiles if profile],
    )
    return with_baseline(tables, dataset, columns)


def measured_links(dataset: Dataset, structure: Structure, rows: float) -> list[Link]:
    """The links alone."""
    columns = dataset.columns(_described_rows(dataset))
    return _measured(dataset, structure, columns, _variables(dataset, structure, columns), rows)


def _described_rows(dataset: Dataset) -> Bools:
    size = len(dataset.nodes)
    most = np.clip(MAX_DESCRIBED_CELLS // size, 400, max(CELLS // size, ROWS))
    return dataset.subsample(int(most))


def _variables(dataset: Dataset, structure: Structure, columns: Columns) -> dict[str, Variable]:
    mechanisms, variables = {each.variable: each for each in structure.model.mechanisms}, {}
    for name in structure.graph.names:
        column, unit = columns.get(Key(name)), dataset.table.units.get(name, "")
        if column is None or isinstance(column, Labels):  # A group, or a category.
            variables[name] = Variable(name, 0.0, 1.0, 1.0, unit, True)
            continue
        mean, std = _mean_and_std(column)
        noise = mechanisms[name].std or _mean_and_std(mechanisms[name].residual(columns))[1]
        variables[name] = Variable(name, mean, std, noise, unit, False)
    return variables


def _measured(
    dataset: Dataset,
    structure: Structure,
    columns: Columns,
    variables: dict[str, Variable],
    rows: float,
) -> list[Link]:
    """With their strengths and grades."""
    links, graded = [], grades(dataset, structure, columns, rows)
    for link, (k, _), grade in zip(structure.links, structure.ends, graded, strict=True):
        source, target, size = dataset.nodes[k], variables[link.target], abs(link.weight or 0)
        if not (
            source.nominal or target.categorical or link.kind == "shared"
        ):  # Those have no unit.
            size *= (
                variables[link.source].std if source.role in ("variable", "lag") else 1
            ) / target.std
        links.append(link._replace(strength=size, grade=grade))
    return links


def _mean(values: Floats) -> float:
    mean = float(values.sum()) / len(values)
    return _mean_and_std(values)[0] if np.isnan(mean) else mean


def _mean_and_std(values: Floats) -> tuple[float, float]:
    seen = values[~np.isnan(values)]
    return (float(seen.mean()), float(seen.std()) or 1.0) if len(seen) else (0.0, 1.0)


class _Profiler:
    def __init__(
        self,
        labels: Mapping[str, Labels],
        columns: Columns,
        variables: dict[str, Variable],
        mechanisms: dict[str, Mechanism],
    ) -> None:
        self._labels, self._columns, self._variables, self._mechanisms = (
            labels,
            columns,
            variables,
            mechanisms,
        )
        self._bins, self._residual = (
            cache(self._bins_of),
            cache(lambda it: mechanisms[it].residual(columns)),
        )

    def of(self, edge: Link, parent: Key) -> Profile | None:
        (places, bins), level, target = self._bins(edge.source), None, self._labels.get(edge.target)
        variable, mechanism = self._variables[edge.target], self._mechanisms[edge.target]
        if target and (variable.categorical or len(target.levels) == 2):
            code = _telling_level(places, target) if len(target.levels) > 2 else 1
            values, level = (
                np.where(target.codes < 0, np.nan, target.codes == code),
                target.levels[code],
            )
        elif mechanism.levels is not None:
            values = self._standard(edge.target)
        else:
            values = self._residual(edge.target)
            for effect in (it for it in mechanism.effects if it.parent == parent):
                own = effect(self._columns[parent])[:, 0]
                values = values + (own - _mean(own))
            values = values / variable.std
        if np.isnan(values.sum()) or places.min() < 0:
            seen = (places >= 0) & ~np.isnan(values)
            places, values = places[seen], values[seen]
        counts, sums, squares = (
            np.bincount(places, it, len(bins)) for it in (None, values, values**2)
        )
        # A bin of a few rows would give those rows away.
        if len(kept := np.flatnonzero(counts >= MIN_IN_BIN)) < 2:
            return None
        means = sums[kept] / counts[kept]
        stds = np.sqrt(np.maximum(squares[kept] / counts[kept] - means**2, 0))
        figures = counts[kept].tolist(), means.round(3).tolist(), stds.round(3).tolist()
        shown: list = [bins[b] for b in kept]
        return Profile(edge.source, edge.target, shown, *figures, level)

    def _bins_of(self, name: str) -> tuple[Ints, list[float] | list[str]]:
        return (
            _by_level(self._labels[name])
            if name in self._labels
            else _by_quantile(self._standard(name))
        )

    def _standard(self, name: str) -> Floats:
        return (
            np.asarray(self._columns[Key(name)]) - self._variables[name].mean
        ) / self._variables[name].std


def _by_quantile(values: Floats) -> tuple[Ints, list[float]]:
    """Each row's bin, or -1, and each bin's mean."""
    seen = ~np.isnan(values)
    ordered = np.sort(values[seen])
    count = int(np.clip(len(ordered) // (2 * MIN_IN_BIN), 2, MAX_BINS))
    edges = ordered[np.diff(ordered, prepend=-np.inf) > 0]
    if len(edges) > count:
        edges = np.unique(ordered[np.arange(1, count) * len(ordered) // count])
        edges = np.union1d(edges, ordered[ordered > edges[0]][:1] if len(edges) == 1 else edges)
    places = np.where(seen, (values >= edges[:, None]).sum(axis=0, dtype=np.int8), -1).astype(
        np.int64
    )
    sizes = np.maximum(np.bincount(places[seen]), 1)
    return places, (np.bincount(places[seen], values[seen]) / sizes).round(3).tolist()


def _by_level(labels: Labels) -> tuple[Ints, list[str]]:
    """The commonest levels, in their own order."""
    codes = labels.codes.astype(np.int64)
    counts = np.bincount(codes[codes >= 0], minlength=len(labels.levels))
    common = np.sort(np.argsort(-counts, kind="stable")[:MAX_BINS])
    place = np.full(len(counts) + 1, -1)
    place[common] = np.arange(len(common))
    return place[codes], [labels.levels[code] for code in common]


def _telling_level(places: Ints, labels: Labels) -> int:
    """The level whose share differs most between the bins."""
    seen = (places >= 0) & (labels.codes >= 0)
    counts = np.zeros((MAX_BINS + 2, len(labels.levels)))
    np.add.at(counts, (places[seen], labels.codes[seen]), 1)
    expected = counts.sum(axis=1, keepdims=True) * counts.sum(axis=0) / max(counts.sum(), 1)
    return int(np.abs(counts - expected).sum(axis=0).argmax())
