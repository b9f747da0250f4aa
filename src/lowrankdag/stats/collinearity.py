"""Finding the columns that others determine, exactly or to within rounding."""

from collections.abc import Iterator
from functools import cache

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import listing
from lowrankdag.stats.descriptive import chi2_critical
from lowrankdag.stats.moments import Moments
from lowrankdag.stats.rounding import Rounded, which_is_given
from lowrankdag.tables.table import Derived, Table

DEPENDENT = 1e-13  # A column with less of its variance left is rounding error.
CLOSE = 0.05  # With less left, a pair's rounding is looked at.
WIDE = 2000  # Columns. Past this, only pairs are sought, and not in a matrix of them all.
SKETCH, STRIP = 48, 256
MAX_PAIRS = 20_000
SAMPLE_ROWS = 3000


def redundant_columns(
    table: Table, moments: Moments | None = None, focus: str | None = None
) -> dict[str, str]:
    """The columns that others determine, exactly or to within rounding, each with the reason.

    The focus stays, and of other exact ones the earlier.
    """
    names, (sources, close) = table.names, _relations(table, moments)
    rounded = _rounded_copies(table, close) if table.real_rows else {}
    if focus in names:
        if (j := names.index(focus)) in rounded:
            rounded[rounded.pop(j)] = j
        elif j in sources:
            others = sources.pop(j)
            k = others[
                np.argmax(_sizes(moments, [j, *others])[1:]) if others[1:] and moments else 0
            ]
            sources[k] = sorted({j, *others} - {k})
    parts = {j: [names[k] for k in others] for j, others in sources.items()}
    reasons = {j: Derived(f"determined exactly by {listing(it, 6)}", it) for j, it in parts.items()}
    for j, k in rounded.items():
        reasons[j] = Derived(f"given by {names[k]!r} to within rounding", [names[k]])
    return {names[j]: reasons[j] for j in sorted(reasons)}


def parts_of(table: Table, moments: Moments, total: str) -> list[str]:
    """The columns of which this one is an exact total, weighted or not; or none.

    Any column of such a relation is a total of the others. It counts as the one if it leaves the
    least dependent parts; or if it comes last, and no other leaves independent ones.
    """
    place = table.names.index(total)
    for j, others in _relations(table, moments)[0].items():
        if len(others) > 1 and place in (members := [*others, j]):
            best = members[_sizes(moments, members).argmax()]
            rest = moments.of_columns(np.setdiff1d(members, best))
            deviance = -moments.rows * np.linalg.slogdet(rest.correlation)[1]
            dependent = deviance > chi2_critical(len(others) * (len(others) - 1) / 2)
            if place == best or (place == j and dependent):
                return [table.names[k] for k in members if k != place]
    return []


def _sizes(moments: Moments, members: list[int]) -> Floats:
    """Each column's coefficient in an exact relation. The rest's determinant goes as its square."""
    return np.abs(np.linalg.eigh(moments.correlation[np.ix_(members, members)])[1][:, 0])


def _relations(
    table: Table, moments: Moments | None
) -> tuple[dict[int, list[int]], list[tuple[float, int, int]]]:
    """The earlier columns that determine each, and the close pairs among the rest.

    With about as many columns as rows, all are dependent by chance, and only pairs are sought. So
    it is too without ``moments``, or past ``WIDE`` columns, where the work is one pass over the
    rows and a sketch of each column.
    """
    size = len(table.names)
    if size > WIDE or moments is None or moments.covariance.shape != (size, size):
        moments, pairs = None, _close_pairs_in(_sketch(table))
    else:
        # EM only creeps towards an exact dependence; the complete rows show it at once.
        if table.has_missing and (complete := table.only_rows(table.complete)).rows > size + 5:
            moments = Moments.of(complete.blocks())
        pairs = _close_pairs(moments.correlation, 0)
    sources: dict[int, list[int]] = {}
    close: list[tuple[float, int, int]] = []
    for left, i, j in pairs:
        if left < DEPENDENT:
            sources.setdefault(j, [i])
        elif len(close) < MAX_PAIRS:
            close.append((left, i, j))
    kept = [j for j in range(size) if j not in sources]
    if moments and len(kept) < moments.rows - 2:
        for j, others in _dependencies(moments.correlation[np.ix_(kept, kept)]).items():
            sources[kept[j]] = [kept[k] for k in others]
    return sources, sorted(pair for pair in close if sources.keys().isdisjoint(pair[1:]))


def _close_pairs(correlations: Floats, start: int) -> Iterator[tuple[float, int, int]]:
    """The share of variance left, and the two columns, for a strip that starts on the diagonal."""
    close = np.triu(np.abs(correlations) > np.sqrt(1 - CLOSE), 1)
    left = 1 - correlations[close] ** 2
    first, second = np.nonzero(close)
    # Of many copies of one column, each needs only its first source.
    needed = left >= DEPENDENT
    exact = np.flatnonzero(~needed)
    needed[exact[np.unique(second[exact], return_index=True)[1]]] = True
    found = left[needed], first[needed] + start, second[needed] + start
    return zip(*(part.tolist() for part in found), strict=True)


def _close_pairs_in(sketch: Floats) -> Iterator[tuple[float, int, int]]:
    for start in range(0, len(sketch), STRIP):
        yield from _close_pairs(sketch[start : start + STRIP] @ sketch[start:].T, start)


def _sketch(table: Table) -> Floats:
    """A short unit vector for each column: random sums of its centred cells keep the angles."""
    rng, size = np.random.default_rng(0), len(table.names)
    origin, sums, weights = None, np.zeros((SKETCH + 1, size)), np.zeros((SKETCH + 1, size))
    for block in filter(len, table.blocks()):
        origin = np.nan_to_num(np.fmin.reduce(block)) if origin is None else origin
        mixing = np.vstack([np.ones(len(block)), rng.normal(size=(SKETCH, len(block)))])
        if table.has_missing:
            sums += mixing @ np.nan_to_num(block - origin)
            weights += mixing @ ~np.isnan(block)
        else:
            sums += mixing @ (block - origin if origin.any() else block)
            weights += mixing.sum(axis=1, keepdims=True)
    sketch = (sums[1:] - weights[1:] * sums[0] / np.maximum(weights[0], 1)).T
    sketch /= np.maximum(np.abs(sketch).max(axis=1, keepdims=True), 1e-300)
    return sketch / np.maximum(np.linalg.norm(sketch, axis=1, keepdims=True), 1e-300)


def _rounded_copies(table: Table, pairs: list[tuple[float, int, int]]) -> dict[int, int]:
    if not pairs:
        return {}
    involved = np.unique([pair[1:] for pair in pairs])
    sample = table.in_order(involved).sample(SAMPLE_ROWS)
    column = cache(lambda j: Rounded.of(sample[:, np.searchsorted(involved, j)]))
    found: dict[int, int] = {}
    for left, *pair in pairs:
        pair.sort(key=table.names.__getitem__)  # A tie must not go by the columns' order.
        first, second = map(column, pair)
        plausible = table.has_missing or left < 4 * (first.blur + second.blur)
        if not (plausible and found.keys().isdisjoint(pair)):
            continue
        if (given := which_is_given(first, second)) is not None:
            found[pair[given]] = pair[1 - given]
    return found


def _dependencies(correlation: np.ndarray) -> dict[int, list[int]]:
    """Cholesky elimination in the columns' order, passing over those with no variance left."""
    size, found = len(correlation), {}
    try:
        if np.linalg.cholesky(correlation).diagonal().min() ** 2 > 1e4 * DEPENDENT:
            return {}
    except np.linalg.LinAlgError:
        pass
    inverse = np.zeros((size, size))  # Of the factor; its rows whiten the columns kept.
    for j in range(size):
        loadings = inverse[:j, :j] @ correlation[:j, j]
        slopes = loadings @ inverse[:j, :j]
        left = 1 - loadings @ loadings
        # Rounding error grows with the slopes.
        if left < DEPENDENT + 1e-15 * (slopes @ slopes):
            found[j] = np.flatnonzero(np.abs(slopes) > 1e-5 * np.abs(slopes).max()).tolist()
        else:
            inverse[j, :j], inverse[j, j] = -slopes / np.sqrt(left), 1 / np.sqrt(left)
    return found
