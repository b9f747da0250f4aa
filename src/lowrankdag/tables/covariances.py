"""A covariance or correlation matrix in place of rows.

It becomes rows that have exactly that covariance, so that no method needs a second way in. For
normal data, such rows are distributed as the real ones are, given their covariance.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lowrankdag import limits
from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError
from lowrankdag.tables.stores import block_rows
from lowrankdag.tables.table import ON_REQUEST, Table

ASYMMETRY = 0.011  # In a correlation: two decimals, rounded differently.
MOST_NEGATIVE = -0.05  # An eigenvalue of the correlations that rounding or gaps may explain.


def from_matrix(table: Table, rows: int | None, row_names: list[str] | None) -> Table:
    """The table itself, unless it is a matrix of moments."""
    variables = row_names or [
        name for name in table.input_names if table.set_aside.get(name, ON_REQUEST) == ON_REQUEST
    ]
    square = table.without(
        dict.fromkeys(sorted(set(table.names) - set(variables)), "not in the matrix")
    )
    covariance = _covariance(square, variables, rows is not None)
    if covariance is None:
        if rows is None:
            return table
        raise InputError(
            "rows is for a covariance or correlation matrix, but the table is not one: it must "
            "be square and symmetric, or a triangle, with positive numbers on its diagonal."
        )
    if rows is None:
        raise InputError(
            "The table is a covariance or correlation matrix. Set rows (--rows) to the number "
            "of observations that it was computed from."
        )
    table, size = square, len(covariance)
    if rows * size > limits.MADE_CELLS:
        raise limits.past("The table that rows stands for", limits.MADE_CELLS, "cells")
    order = np.argsort(table.names)  # So that the order of the columns does not matter.
    spread = np.sqrt(covariance.diagonal())
    correlation = (covariance / spread / spread[:, None])[np.ix_(order, order)]
    sizes, axes = np.linalg.eigh(correlation)
    notices = [f"The table is a covariance or correlation matrix, taken to be of {rows:,} rows."]
    if sizes[0] < MOST_NEGATIVE * max(1, size / 10):
        raise InputError(
            "No rows could have this covariance matrix: its correlations have an eigenvalue of "
            f"{sizes[0]:.2g}. Look for a slip in it."
        )
    if sizes[0] < -1e-9:
        notices.append(
            "The matrix is not positive definite, as may come of rounding or of gaps, so its "
            f"correlations were shrunk by {-2 * sizes[0] / (1 - 2 * sizes[0]):.2%}."
        )
        sizes = (sizes - 2 * sizes[0]) / (1 - 2 * sizes[0])
    real = sizes > 1e-14 * size
    if real.sum() >= rows:
        if sizes[: size - rows + 1].max() > 0.01:
            raise InputError(
                f"rows is {rows}, but a matrix of rank {real.sum()} takes more rows than that."
            )
        real[: size - rows + 1] = False
    factor = (axes[:, real] * np.sqrt(sizes[real])).T[:, np.argsort(order)] * spread
    made = replace(table, rows=rows, blocks=_Rows(rows, factor), labels={}, real_rows=False)
    return made.noting(*notices)


def _covariance(table: Table, variables: list[str], expected: bool) -> Floats | None:
    """``variables`` are what the rows would stand for."""
    if len(variables) != table.rows or table.rows < 2 + (not expected) or not table.names:
        return None
    place = {name: k for k, name in enumerate(variables)}
    matrix = table.values()[[place[name] for name in table.names]]
    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    if np.isnan(matrix).any() or (matrix.diagonal() <= 1e-300).any():
        return None
    scale = np.outer(*[np.sqrt(matrix.diagonal())] * 2)
    if (np.abs(matrix - matrix.T) > ASYMMETRY * scale).any():
        return None
    if not expected and (len(matrix) < 2 or (np.abs(matrix) > 1.001 * scale).any()):
        return None
    return (matrix + matrix.T) / 2


class _Rows:
    """Rows with mean 0 and covariance FᵀF, divided by n − 1. Each pass draws the same ones."""

    def __init__(self, rows: int, factor: Floats) -> None:
        self._rows, self._factor, self._mean = rows, factor, np.zeros(len(factor))
        self._mean += sum(block.sum(axis=0) for block in self._draws()) / rows
        products = sum(block.T @ block for block in self._draws()) / (rows - 1)
        self._factor = np.linalg.solve(np.linalg.cholesky(products).T, factor)

    def _draws(self) -> Iterator[Floats]:
        rng, step = np.random.default_rng(0), block_rows(self._factor.shape[1])
        for start in range(0, self._rows, step):
            yield rng.normal(size=(min(step, self._rows - start), len(self._factor))) - self._mean

    def __call__(self) -> Iterator[Floats]:
        return (block @ self._factor for block in self._draws())
