"""A grade for each link: its partial correlation, less one standard error.

That error is the larger of two: the usual one, from rows that misfit has devalued, and that of the
means of consecutive stretches, which grows if the link holds in only some of the rows.
"""

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.findings.links import Grade, grade_of
from lowrankdag.fitting.structure import Structure
from lowrankdag.model.dataset import Dataset
from lowrankdag.model.mechanisms import Columns
from lowrankdag.stats.descriptive import standardised
from lowrankdag.stats.subsample import standardised_rows

STRETCHES = 8
MIN_IN_STRETCH = 10


def grades(dataset: Dataset, structure: Structure, columns: Columns, rows: float) -> list[Grade]:
    """``columns`` are the nodes in a subsample, and ``rows`` the number that the fit is worth."""
    unstable = _stretch_errors(dataset, structure, columns)
    partial_r2 = np.array([structure.model.estimates[end].partial_r2 for end in structure.ends])
    errors = np.maximum([unstable.get(end, 0.0) for end in structure.ends], rows**-0.5)
    # Fisher's transformation makes the error the same at every correlation.
    z = np.arctanh(np.sqrt(np.clip(partial_r2, 0, 1 - 1e-12)))
    return list(map(grade_of, np.tanh(np.maximum(z - errors, 0)) ** 2))


def _stretch_errors(
    dataset: Dataset, structure: Structure, columns: Columns
) -> dict[tuple[int, int], float]:
    """By batch means, for each numeric parent of a numeric child."""
    nodes, errors = dataset.nodes, dict[tuple[int, int], float]()
    numeric = {
        k: standardised(np.asarray(columns[nodes[k].key]))
        for k in {k for family in structure.families for k in family}
        if not nodes[k].nominal and nodes[k].role != "condition"
    }
    for child, family in enumerate(structure.families[: len(dataset.numeric)]):
        if not (parents := [k for k in family if k in numeric]):
            continue
        noise = structure.model.mechanisms[child].residual(columns)
        seen = ~np.isnan(noise)
        if seen.sum() >= STRETCHES * max(MIN_IN_STRETCH, len(parents) / 4):
            values = np.array([*(numeric[k] for k in parents), noise])
            each = _batch_errors(values if seen.all() else values[:, seen]).tolist()
            errors |= {(k, child): error for k, error in zip(parents, each, strict=True)}
    return errors


def _batch_errors(values: Floats) -> Floats:
    """Of the partial correlation of each row but the last with that one, the noise."""
    z = standardised_rows(values)
    parents, count = z[:-1], z.shape[1]
    precision = np.linalg.inv(parents @ parents.T / count + 1e-9 * np.eye(len(parents)))
    length = count // STRETCHES
    products = (parents * z[-1])[:, : length * STRETCHES].reshape(-1, STRETCHES, length).mean(2)
    scores = precision @ products / np.sqrt(np.abs(precision.diagonal()))[:, None]
    return scores.std(axis=1, ddof=1) / np.sqrt(STRETCHES)
