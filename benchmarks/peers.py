"""Runs one fit of another package: ``python peers.py NAME OPTIONS DATA.npy OUT.npz``.

This file is run by the peers' own interpreter, so it imports nothing of lowrankdag. Every peer
returns a matrix whose [i, j] is non-zero for i → j, and in both cells for an undirected edge.
"""

import json
import sys
import time
from importlib.metadata import version

import numpy as np


def flop():
    import flopsearch

    def fit(data):
        return flopsearch.flop(data, 2.0, restarts=20 if data.shape[1] <= 110 else 0)

    return fit, "flopsearch"


def dagma():
    from dagma.linear import DagmaLinear

    return lambda data: DagmaLinear("l2").fit(data, lambda1=0.02), "dagma"


def andrey(method, **options):
    import andrey

    def fit(data):
        marks = getattr(andrey, method)(data, **options).structure.to_numpy()
        return marks == 1  # [i, j] is the mark at i, and 1 is a tail.

    return fit, "andrey-core"


def gies():
    import gies

    def fit(data):
        """The last column says which of the others was knocked out."""
        targets = np.unique(data[:, -1]).astype(int).tolist()
        parts = [data[data[:, -1] == target, :-1] for target in targets]
        return gies.fit_bic(parts, [[target] * (target >= 0) for target in targets])[0]

    return fit, "gies"


def gcastle_notears_low_rank(rank):
    from castle.algorithms import NotearsLowRank

    def fit(data):
        model = NotearsLowRank()
        model.learn(data, rank=rank)
        return model.causal_matrix

    return fit, "gcastle"


def miic():
    import pyagrum

    def fit(data):
        frame = _labelled(data)
        learner = pyagrum.BNLearner(frame)
        learner.useMIIC()
        learner.setNumberOfThreads(1)
        graph, matrix = learner.learnPDAG(), np.zeros((data.shape[1],) * 2)
        both_ways = [pair for i, j in graph.edges() for pair in ((i, j), (j, i))]
        for pair in [*graph.arcs(), *both_ways]:
            matrix[tuple(int(learner.nameFromId(end)) for end in pair)] = 1
        return matrix

    return fit, "pyagrum"


def _labelled(data):
    import pandas as pd

    return pd.DataFrame({str(j): [f"c{x:.0f}" for x in codes] for j, codes in enumerate(data.T)})


PEERS = {peer.__name__: peer for peer in (flop, dagma, andrey, gies, gcastle_notears_low_rank)}
PEERS |= {peer.__name__: peer for peer in (miic,)}

if __name__ == "__main__":
    name, options, data_path, out_path = sys.argv[1:]
    fit, package = PEERS[name](**json.loads(options))
    data = np.load(data_path)
    wall, cpu = time.perf_counter(), time.process_time()
    matrix = fit(data)
    np.savez(
        out_path,
        seconds=time.perf_counter() - wall,
        cpu_seconds=time.process_time() - cpu,
        matrix=np.asarray(matrix),
        version=f"{package} {version(package)}",
    )
