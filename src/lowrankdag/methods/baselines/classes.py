"""What the baselines that find an equivalence class share."""

from dataclasses import dataclass

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.graph.cpdag import Pattern, extend_to_dag
from lowrankdag.knowledge import Constraints
from lowrankdag.methods.base import Fit, Method
from lowrankdag.methods.models import Linear, linear_assumption
from lowrankdag.methods.pruning import to_dag
from lowrankdag.stats.moments import MIN_VARIANCE, Moments


@dataclass(kw_only=True, repr=False, eq=False)
class ClassMethod(Method[Moments]):
    """It takes no knowledge, and leaves undirected what the equivalence class does."""

    most_columns = 1000
    obeys_knowledge = False
    needs_more_rows_than_columns = True
    assumption = linear_assumption("unequal")
    settles_directions = False
    mechanisms = Linear()


def marks_of(pattern: Pattern) -> Bools:
    """[i, j] for i → j, and both cells for an open edge."""
    marks = np.zeros((len(pattern.adjacent),) * 2, bool)
    for node, (near, parents) in enumerate(zip(pattern.adjacent, pattern.parents, strict=True)):
        marks[node, list(near - parents)] = True
    return marks


def fit_of(marks: Bools, moments: Moments, constraints: Constraints, converged: bool) -> Fit:
    undirected = marks & marks.T
    directed, notices = to_dag(np.abs(moments.correlation) * (marks & ~undirected), constraints)
    weights = moments.regress(extend_to_dag(directed, undirected))
    return Fit(weights, converged, undirected=undirected, notices=notices)


def conditioned(correlation: Floats, target: int, given: list[int]) -> tuple[Floats, Floats]:
    """Each variable's covariance with the target, and its variance, given some others."""
    rows = correlation[given]
    slopes = np.linalg.solve(rows[:, given] + MIN_VARIANCE * np.eye(len(given)), rows)
    variance = np.maximum(1 - (slopes * rows).sum(axis=0), MIN_VARIANCE)
    return correlation[target] - slopes[:, target] @ rows, variance
