"""Splitting a variable's shift in some rows among the variables where it arose.

With each effect replaced by its secant, deviations from the means obey d = Bd + e exactly, over all
rows and variables. So a shift cᵀd is Σ aᵢeᵢ, where (I − B)ᵀa = c. A category has a deviation for
each of its levels.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from lowrankdag.arrays import Floats
from lowrankdag.model.dataset import Key
from lowrankdag.model.mechanisms import Column
from lowrankdag.query.fitted import reach
from lowrankdag.query.residuals import Residuals
from lowrankdag.tables.table import Labels

POINTS, WEIGHTS = np.polynomial.hermite_e.hermegauss(9)  # For a mean over a Gaussian.


def contributions(residuals: Residuals, focus: str) -> dict[str, float]:
    model, rows = residuals.model, residuals.rows
    links = [(name, it) for name in model.order for it in model.parents[name]]
    links = [(name, it) for name, it in links if it.role in ("variable", "lag")]
    upstream = reach([focus], ((name, it.name) for name, it in links))
    own = {it: _deviations(residuals, Key(it)) for it in model.order if it in upstream}
    # Earlier rows come first, and in each row the parents, which makes the system triangular.
    ends, rank = np.cumsum([len(it.T) for it in own.values()]), np.argsort(rows.in_time)
    places = dict(
        zip(own, np.hsplit(rank[:, None] * ends[-1] + np.arange(ends[-1]), ends), strict=False)
    )
    deviations = np.hstack(list(own.values()))[rows.in_time].ravel()
    entries: list[tuple] = [(np.ones(len(deviations)), *[np.arange(len(deviations))] * 2)]
    gaps = []
    for name, key in ((name, key) for name, key in links if name in own):
        secants, gap = _secants(residuals, name, key)
        gaps.append((name, key.name, gap))
        given = (earlier := rows.earlier(key.lag)) >= 0
        cells = places[name][:, None], places[key.name][earlier][:, :, None]
        entry = np.broadcast_arrays(-secants, *cells)
        entries.append(tuple(it[given].ravel() for it in entry))
    values, heads, tails = map(np.concatenate, zip(*entries, strict=True))
    system = sparse.csr_matrix((values, (heads, tails)))

    shifts, level = residuals.deviations(focus)
    seen, weights = ~np.isnan(shifts), np.zeros_like(deviations)
    if level is None:
        mean, run = np.array([model.variables[focus].mean]), own[focus][:, 0]
        rise = model.to_data(focus, mean + run) - model.to_data(focus, mean)
        weights[places[focus][:, 0]] = seen * rise / np.where(run == 0, np.inf, run)
    else:
        weights[places[focus][:, model.measures[focus].levels.index(level)]] = seen
    adjoint = spsolve_triangular(system.T.tocsr(), weights / max(seen.sum(), 1), lower=False)
    noise = system @ deviations
    parts = {name: (adjoint[at] * noise[at]).sum() for name, at in places.items()}

    # Under a curve, a mean is not the value at the mean (Jensen), even in normal rows. That gap
    # is the parent's doing; and the gap of the focus's own scale is that of all its variance.
    for name, parent, gap in gaps:
        parts[name] -= (moved := (adjoint[places[name]] * gap).sum())
        parts[parent] += moved
    left = np.nansum(shifts) / max(seen.sum(), 1) - sum(parts.values())
    spread = {
        it: np.sum((adjoint[at] * model.variables[it].noise) ** 2) for it, at in places.items()
    }
    whole = sum(spread.values()) or np.inf
    return {name: float(part + left * spread[name] / whole) for name, part in parts.items()}


def _deviations(residuals: Residuals, key: Key) -> Floats:
    """[row, level], and 0 where it is not known."""
    column, known = residuals.node(key)
    if not isinstance(column, Labels):
        return column[:, None] - residuals.model.moments(key)[0]
    shares = residuals.model.measures[key.name].shares
    return (np.equal.outer(column.codes, np.arange(len(shares))) - np.array(shares)) * known[
        :, None
    ]


def _secants(residuals: Residuals, name: str, key: Key) -> tuple[Floats, Floats | float]:
    """[row, the parent's level, the child's level], with the other parents as they were seen.

    Also the child's mean at the parent's mean, less that over the parent's whole spread.
    """
    model, parents, count = residuals.model, residuals.parents(name), residuals.rows.count
    mechanism, measure = model.mechanisms[name], model.measures[name]

    def expected(column: Column) -> Floats:
        predicted = mechanism.predict(parents | {key: column}, count)
        if mechanism.levels is None:
            return predicted[:, None]
        levels = np.array(mechanism.levels)[:, None]
        return predicted @ (levels == np.array(measure.levels) if measure.nominal else levels)

    if isinstance(column := parents[key], Labels):
        codes = range(len(model.measures[key.name].levels))
        return np.stack([expected(column._replace(codes=np.full(count, k))) for k in codes], 1), 0.0
    (mean, std), run = model.moments(key), _deviations(residuals, key)
    centre = expected(np.full(count, mean))
    secants = ((expected(column) - centre) / np.where(run == 0, np.inf, run))[:, None]
    if mechanism.levels is None and all(len(it.at) == 2 for it in mechanism.effects):
        return secants, 0.0
    spread = [expected(np.full(count, mean + std * it)) for it in POINTS]
    return secants, centre - np.average(spread, axis=0, weights=WEIGHTS)
