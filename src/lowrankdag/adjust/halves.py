"""Random halves of the rows, for resampling."""

import numpy as np

from lowrankdag.arrays import Bools, Ints


def random_half(
    rows: int, clusters: Ints | None, strata: Ints | None, rng: np.random.Generator
) -> Bools:
    """The rows of a cluster stay together, and each stratum gives half of its clusters."""
    clusters = np.arange(rows) if clusters is None else clusters
    _, first, cluster = np.unique(clusters, return_index=True, return_inverse=True)
    shuffled = rng.permutation(len(first))
    if strata is None:
        return (shuffled < len(first) // 2)[cluster]
    # Every second one, with the strata in a random order so that odd ones are not favoured.
    order = np.lexsort((shuffled, rng.permutation(strata.max() + 1)[strata[first]]))
    return np.asarray(np.argsort(order) % 2 == 1)[cluster]
