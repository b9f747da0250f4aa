"""The smooth measure of cycles, h(A) = tr exp(A) − d, for a non-negative matrix A."""

from typing import Any

SQUARINGS = 5
FLOOR = 1e-15  # Keeps products clear of subnormal numbers, on which processors crawl.


def exponential_less_identity(matrix: Any, identity: Any) -> Any:
    """exp(A) − I by a Taylor polynomial and squaring, for NumPy or JAX arrays.

    Every term is non-negative, so nothing cancels: even in single precision the smallest
    entries are accurate, and the trace is zero only if there is no cycle of up to 128 edges.
    """
    scaled = matrix / 2**SQUARINGS + FLOOR
    square = scaled @ scaled + FLOOR
    result = scaled + square @ (identity / 2 + scaled / 6 + square / 24)
    for _ in range(SQUARINGS):
        result = result @ result + 2 * result
    return result
