"""Time, memory and errors on wide tables: `python -m benchmarks.scale`.

Each wide fit runs in a process of its own, on one thread, beside one pass over the same rows for
the covariances that it needs.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse

import lowrankdag as lrd
from benchmarks.experiments import low_rank, unit_free
from benchmarks.problems import FIRST_SEED
from lowrankdag.graph.metrics import Comparison

FIT = """
import json, logging, sys, time
import numpy as np, scipy.sparse, lowrankdag as lrd

logging.disable(logging.WARNING)
path, sources, out = sys.argv[1], int(sys.argv[2]), sys.argv[3]
data = scipy.sparse.load_npz(path) if path.endswith(".npz") else np.load(path)
options = {"regulators": range(sources)} if sources < data.shape[1] else {}
lrd.learn(np.random.default_rng(0).normal(size=(8, 1001)), n_jobs=1)  # Compiling is not timed.
start = time.process_time()
result = lrd.learn(data, n_jobs=1, **options)
seconds = time.process_time() - start
# Unlike getrusage, this does not count the parent's memory.
megabytes = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
result.edges.to_csv(out, index=False)

start = time.process_time()
for first in range(0, data.shape[0], 2000):
    block = data[first : first + 2000]
    block = block.toarray().astype(float) if scipy.sparse.issparse(block) else block
    block[:, :sources].T @ block
one_pass = time.process_time() - start
print(json.dumps({"cpu_seconds": seconds, "megabytes": megabytes, "passes": seconds / one_pass}))
"""


def fitted(problem: str, seed: int, data: np.ndarray, truth: lrd.Graph, sources: int) -> dict:
    """The truth's nodes are named by their places among the columns."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "data.npz" if sparse.issparse(data) else "data.npy")
        (sparse.save_npz if sparse.issparse(data) else np.save)(path, data)
        threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
        command = [sys.executable, "-c", FIT, path, str(sources), Path(scratch, "edges.csv")]
        cost = json.loads(subprocess.check_output(command, env=os.environ | threads))
        return _row(problem, seed, lrd.compare(truth, Path(scratch, "edges.csv"))) | cost


def simulated(nodes: int) -> Iterator[dict]:
    problem = unit_free(low_rank(nodes, 4, rows=2000))
    for seed in range(
        FIRST_SEED, FIRST_SEED + (10 if nodes < 3000 else 3 if nodes < 10_000 else 1)
    ):
        data, truth = problem.draw(seed)
        places = data.columns.get_indexer(truth.names)
        truth = lrd.Graph(list(map(str, places)), truth.tails, truth.heads, truth.directed)
        yield fitted(problem.label, seed, np.ascontiguousarray(data), truth, nodes)


def counts() -> Iterator[dict]:
    """Sparse Poisson counts. The log rate of each other gene follows two regulators'."""
    rng, (rows, size, sources) = np.random.default_rng(FIRST_SEED), (10_000, 20_000, 1500)
    tails = np.concatenate([rng.choice(sources, 2, replace=False) for _ in range(size - sources)])
    heads = np.repeat(np.arange(sources, size), 2)
    effects = sparse.csr_array((rng.uniform(0.3, 0.8, len(tails)), (tails, heads)), (sources, size))
    effects += sparse.eye_array(sources, size)
    level = np.where(np.arange(size) < sources, -1.0, rng.normal(-3, 0.7, size))
    blocks = [
        sparse.csr_array(rng.poisson(np.exp(level + rng.normal(size=(500, sources)) @ effects)))
        for _ in range(rows // 500)
    ]
    truth = lrd.Graph(list(map(str, range(size))), tails, heads, np.ones(len(tails), bool))
    label = f"sparse counts, d {size}, {sources} regulators, n {rows}"
    yield fitted(label, FIRST_SEED, sparse.vstack(blocks).astype(np.int32), truth, sources)


def _row(problem: str, seed: int, scores: Comparison) -> dict:
    kept = {key: getattr(scores, key) for key in ("shd_cpdag", "f1", "fdr", "true_edges")}
    return {"problem": problem, "contender": "hub search", "seed": seed, "status": "done", **kept}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.scale", description=__doc__)
    parser.add_argument("parts", nargs="+", help="numbers of variables, or counts")
    parser.add_argument("--out", type=Path, help="a file for the rows, as JSON lines")
    arguments = parser.parse_args()
    if not all(part.isdecimal() or part == "counts" for part in arguments.parts):
        parser.error("the parts are numbers of variables, and counts")
    rows = [
        row
        for it in arguments.parts
        for row in (counts() if it == "counts" else simulated(int(it)))
    ]
    if arguments.out:
        arguments.out.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    print(pd.DataFrame(rows).drop(columns="status").round(4).to_string(index=False))


if __name__ == "__main__":
    main()
