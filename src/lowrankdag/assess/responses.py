"""What experiments add to the ranking: which variables move when one of them is disturbed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from lowrankdag.arrays import Floats, Ints
from lowrankdag.findings.links import Link
from lowrankdag.model.dataset import Dataset
from lowrankdag.stats.moments import batches
from lowrankdag.tables.table import Table


@dataclass(frozen=True, eq=False)
class Experiments:
    table: Table  # The rows before any shift was taken out of them.
    codes: Ints  # Each row's place among the conditions; -1 for none.
    conditions: Sequence[str]
    control: int | None = None
    known: Mapping[str, Sequence[str]] = field(default_factory=dict)  # Condition → targets.
    found: Mapping[str, Sequence[str]] = field(default_factory=dict)  # The same, from the fit.


def experiments_of(dataset: Dataset, links: Sequence[Link]) -> Experiments | None:
    if not (roots := [dataset.nodes[k] for k in dataset.having("condition")]):
        return None
    codes, levels, _ = dataset.measured.labels[roots[0].column]
    found = dict[str, list[str]]()
    for link in (link for link in links if link.kind == "target"):
        found.setdefault(link.source, []).append(link.target)
    control = min(
        {*np.unique(codes[codes >= 0]).tolist()} - {it.level - 1 for it in roots}, default=None
    )
    known = {node.name: node.targets for node in roots if node.targets}
    return Experiments(dataset.measured, codes, levels, control, known, found)


def responses(experiments: Experiments, names: Sequence[str]) -> tuple[Ints, Floats]:
    """The variables that were disturbed, and for each a row of every variable's squared z-score.

    Conditions with the same target are pooled, weighted by how far they moved it.
    """
    shifts = _shifts(experiments, names)
    pairs = _targets(experiments, names)
    conditions, targets = np.array(pairs, np.int64).reshape(-1, 2).T
    disturbed, slot = np.unique(targets, return_inverse=True)
    doses = shifts[conditions, targets]
    doses = doses / np.sqrt(np.bincount(slot, doses**2)[slot] + 1e-12)
    doses /= np.sqrt(np.bincount(conditions)[conditions])  # Several targets share the credit.
    pooling = sparse.csr_array((doses, (slot, conditions)), shape=(len(disturbed), len(shifts)))
    squares = (pooling @ shifts) ** 2
    squares[np.arange(len(disturbed)), disturbed] = 0
    return disturbed, squares


def _shifts(experiments: Experiments, names: Sequence[str]) -> Floats:
    """For each condition and variable, the mean's distance from the baseline in standard errors."""
    count, start = len(experiments.conditions), 0
    sums, seen = np.zeros((2, count, len(names)))
    squares = np.zeros(len(names))
    for block in batches(experiments.table.only_columns(names).blocks()):
        codes = experiments.codes[start : start + len(block)].astype(np.int64)
        if not start:
            origin = np.nan_to_num(np.fmin.reduce(block))
        start += len(block)
        block, codes = block[codes >= 0] - origin, codes[codes >= 0]
        present, slot = np.unique(codes, return_inverse=True)
        members = (slot == np.arange(len(present))[:, None]).astype(float)
        seen[present] += members @ ~np.isnan(block)
        sums[present] += members @ np.nan_to_num(block)
        squares += np.nansum(block**2, axis=0)
    rows = np.maximum(seen.sum(axis=0), 1)
    mean = sums.sum(axis=0) / rows
    std = np.sqrt(np.maximum(squares / rows - mean**2, 1e-300))
    means = np.where(seen > 0, sums / np.maximum(seen, 1), mean)
    # Most conditions leave a given variable alone, so many of them beat a small control.
    control = experiments.control
    if control is None or seen[control].max() < count:
        return (means - np.median(means, axis=0)) * np.sqrt(seen) / std
    precision = seen * seen[control] / np.maximum(seen + seen[control], 1)
    return (means - means[control]) * np.sqrt(precision) / std


def _targets(experiments: Experiments, names: Sequence[str]) -> list[tuple[int, int]]:
    """Each condition's known targets; or else the variables in its name; or else those found."""
    place, pairs = {name: j for j, name in enumerate(names)}, []
    for k, condition in enumerate(experiments.conditions):
        words = [condition, *re.split(r"[^\w.-]+", condition), *re.split(r"[\W_]+", condition)]
        named = [word for word in dict.fromkeys(words) if word in place and not word.isdecimal()]
        targets = experiments.known.get(condition, named or experiments.found.get(condition, ()))
        pairs += [(k, place[name]) for name in targets if name in place]
    return [pair for pair in pairs if pair[0] != experiments.control]
