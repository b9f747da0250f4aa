"""Cells such as "<8" and "ND": values known only to lie beyond a limit.

Each becomes the mean of the tail beyond its limit. The distribution is a normal or a log-normal
one, whichever lies straighter through the measured values on a probability plot (regression on
order statistics). Half the limit, the usual stand-in, is a wild value if the column is far from 0.
"""

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import counted, listing
from lowrankdag.tables.reading.cells import bound
from lowrankdag.tables.table import Table

FITTED_ROWS = 20_000
LEAST_MEASURED = 3
BOUNDS = "\0bounds of "  # Under this prefix, the texts of censored cells travel as labels.


def with_bounds_filled(table: Table, decimal: str) -> Table:
    censored = {x: table.labels[BOUNDS + x] for x in table.names if BOUNDS + x in table.labels}
    table = table.changed(labels={x: it for x, it in table.labels.items() if BOUNDS not in x})
    if not censored:
        return table
    sample = table.changed(labels=censored).subsample(FITTED_ROWS)
    values = sample.columns(list(censored))
    place = {name: j for j, name in enumerate(table.names)}
    stand_ins, notes, unmeasured, unstated = {}, [], {}, set()
    for (name, cells), column in zip(censored.items(), values.T, strict=True):
        bounds = [found for text in cells.levels if (found := bound(text, decimal))]
        if len(np.unique(column[~np.isnan(column)])) < LEAST_MEASURED:
            unmeasured[name] = "nearly all beyond the limit of detection"
            continue
        lowest = table.summary.lowest[place[name]]
        stated = [each.limit for each in bounds if each.below and each.limit is not None]
        limits = np.array([min([lowest, *stated]) if x is None else x for _, x in bounds])
        below = np.array([each.below for each in bounds])
        means = _tail_means(column, sample.labels[name].codes, limits, below)
        stand_ins[place[name]] = cells.codes, means
        unstated |= {text for text, (_, x) in zip(cells.levels, bounds, strict=True) if x is None}
        total = counted(int((cells.codes >= 0).sum()), "cell")
        notes.append(f"{total} of {name!r} ({cells.levels[0]} as {means[0]:.4g})")

    def filled(rows: slice, block: Floats) -> Floats:
        block = block.copy()
        for j, (codes, means) in stand_ins.items():
            block[:, j] = np.where(codes[rows] < 0, block[:, j], means[codes[rows]])
        return block

    notice = (
        f"Read as censored: {', '.join(notes[:12])}{' and more' * (len(notes) > 12)}. Each is "
        "the mean, beyond its limit, of a normal or log-normal curve fitted to its column."
    )
    if unstated:
        notice += f" If {listing(sorted(unstated))} means not measured, name it in missing."
    return table.mapped_by_row(filled).noting(*[notice] * bool(notes)).without(unmeasured)


def _tail_means(column: Floats, codes: np.ndarray, limits: Floats, below: np.ndarray) -> Floats:
    from scipy.special import log_ndtr, ndtri

    measured = np.sort(column[~np.isnan(column)])
    # A censored cell ranks at its limit, on the far side of a measured value that equals it.
    edges = np.sort(np.nextafter(limits, np.where(below, -np.inf, np.inf))[codes[codes >= 0]])
    ranks = np.arange(len(measured)) + np.searchsorted(edges, measured)
    scores = ndtri((ranks + 0.5) / (len(measured) + len(edges)))

    def fitted(values: Floats, limits: Floats) -> tuple[float, Floats]:
        scale = np.ptp(values) or 1.0
        values, limits = values / scale, limits / scale
        centred = scores - scores.mean()
        slope = max(centred @ (values - values.mean()) / (centred @ centred), 1e-12)
        centre, side = values.mean() - slope * scores.mean(), np.where(below, 1, -1)
        z = np.clip(side * (limits - centre) / slope, -30, 30)
        beyond = z + np.exp(-z * z / 2 - log_ndtr(z)) / np.sqrt(2 * np.pi)
        return slope / (values.std() or 1.0), scale * (limits - side * slope * beyond)

    straightness, means = fitted(measured, limits)
    if measured[0] > 0 and (limits > 0).all():
        other, logarithms = fitted(np.log(measured), np.log(limits))
        if other > straightness or (means <= 0).any():
            return np.exp(np.minimum(logarithms, 340))
    return means
