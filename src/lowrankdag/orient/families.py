"""A quick look at each variable's regression on its parents."""

from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.graph.core import Graph
from lowrankdag.stats.subsample import Subsample

RIDGE = 1e-12
SPARE_ROWS = 10  # With fewer rows than this beyond the parents, a regression says nothing.


class Look(NamedTuple):
    """For each edge; NaN where the rows cannot say."""

    partial_r2: Floats  # The squared partial correlation, given the child's other parents.
    non_gaussianity: (
        Floats  # About χ² on 8 degrees if the edge is straight and its noises Gaussian.
    )


def look_at(dag: Graph, subsample: Subsample) -> Look:
    partial_r2, bends = np.full((2, len(dag.tails)), np.nan)
    jarque_bera = np.zeros(len(dag.names))
    entering: dict[int, list[int]] = {j: [] for j in {*dag.tails.tolist(), *dag.heads.tolist()}}
    for edge in np.flatnonzero(
        subsample.numeric[dag.tails] & subsample.numeric[dag.heads]
    ).tolist():
        entering[int(dag.heads[edge])].append(edge)

    for child, edges in entering.items():
        family = subsample.complete([*dag.tails[edges].tolist(), child])
        rows = family.shape[1]
        if rows < len(family) + SPARE_ROWS or not family[-1].any():
            continue
        precision = np.linalg.inv(family @ family.T / rows + RIDGE * np.eye(len(family)))
        own = abs(precision[-1, -1])
        noise = precision[-1] @ family / np.sqrt(own)
        excess = noise * noise - 1
        skew, kurtosis = excess @ noise / rows, excess @ excess / rows - 2
        jarque_bera[child] = rows * (skew**2 / 6 + kurtosis**2 / 24)  # Jarque and Bera's.
        if edges:
            partial_r2[edges] = precision[-1, :-1] ** 2 / np.abs(precision.diagonal()[:-1]) / own
            squares = family[:-1] ** 2 - 1
            curve, fan, waist = squares @ noise, family[:-1] @ excess, squares @ excess
            swerve = (squares * family[:-1]) @ noise
            bends[edges] = (curve**2 / 2 + swerve**2 / 6 + fan**2 / 2 + waist**2 / 4) / rows
    # Levels that are not held fixed make any noise look odd.
    jarque_bera[dag.heads[~subsample.numeric[dag.tails]]] = np.nan
    return Look(partial_r2, bends + jarque_bera[dag.tails] + jarque_bera[dag.heads])
