"""Splitting a variable's shift in some rows among the variables where it arose."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular

from lowrankdag.arrays import Floats
from lowrankdag.model.dataset import Key
from lowrankdag.query.fitted import reach
from lowrankdag.query.residuals import Residuals
from lowrankdag.tables.table import Labels


def contributions(residuals: Residuals, focus: str) -> dict[str, float]:
    """The focus's mean shift, split among the residuals upstream of it.

    With each effect replaced by its secant from the parent's mean, deviations obey d = Bd + e
    exactly, over all rows and variables. So the shift cᵀd is Σ aᵢeᵢ, where (I − B)ᵀa = c.
    """
    model, rows, count = residuals.model, residuals.rows, residuals.rows.count
    links = [(name, it) for name in model.order for it in model.parents[name]]
    links = [(name, it) for name, it in links if it.role in ("variable", "lag")]
    upstream = reach([focus], ((name, it.name) for name, it in links))
    place = {name: j for j, name in enumerate(it for it in model.order if it in upstream)}
    first = np.argsort(rows.in_time) * len(place)  # Earlier rows first.
    deviations, system = np.zeros(count * len(place)), sparse.eye_array(count * len(place))
    for name, j in place.items():
        own = residuals.node(Key(name))[0]
        if isinstance(own, Labels):
            deviations[first + j] = np.nan_to_num(residuals.deviations(name, everywhere=True)[0])
        else:
            deviations[first + j] = own - model.variables[name].mean
    for name, key in ((name, key) for name, key in links if name in place):
        parents, earlier = residuals.parents(name), rows.earlier(key.lag)
        without = parents | {key: model.typical(key, count)}
        term = _expected(residuals, name, parents) - _expected(residuals, name, without)
        source = first[earlier] + place[key.name]
        used = (earlier >= 0) & (deviations[source] != 0)
        cells = first[used] + place[name], source[used]
        system -= sparse.csr_array((term[used] / deviations[cells[1]], cells), system.shape)
    shifts, own = residuals.deviations(focus)[0], deviations[first + place[focus]]
    weights = np.zeros_like(deviations)
    weights[first + place[focus]] = np.nan_to_num(shifts) / np.where(own == 0, np.inf, own)
    parts = spsolve_triangular(sparse.csr_matrix(system.T), weights, False) * (system @ deviations)
    totals = parts.reshape(count, -1).sum(axis=0) / max((~np.isnan(shifts)).sum(), 1)
    return dict(zip(place, totals.tolist(), strict=True))


def _expected(residuals: Residuals, name: str, parents: dict) -> Floats:
    mechanism = residuals.mechanisms[name]
    predicted = mechanism.predict(parents, residuals.rows.count)
    if mechanism.levels is None:
        return predicted
    level, levels = residuals.deviations(name)[1], np.array(mechanism.levels)
    return predicted @ (levels if level is None else levels == level)
