"""Time, memory and errors on wide tables, and the worst seeds: `python -m benchmarks.scale`.

Each wide fit runs in a process of its own, on one thread, beside one pass over the same rows for
the covariances that it needs.
"""

import argparse
import json
import logging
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

# It uses only the public interface, so that another checkout can run it.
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


def fitted(
    problem: str, data: np.ndarray, truth: lrd.Graph, sources: int, checkouts: dict[str, str]
) -> Iterator[dict]:
    """The truth's nodes are named by their places among the columns."""
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "data.npz" if sparse.issparse(data) else "data.npy")
        (sparse.save_npz if sparse.issparse(data) else np.save)(path, data)
        for contender, source in checkouts.items():
            threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
            command = [sys.executable, "-c", FIT, path, str(sources), Path(scratch, "edges.csv")]
            cost = subprocess.check_output(
                command, env=os.environ | threads | {"PYTHONPATH": source}
            )
            scores = lrd.compare(truth, Path(scratch, "edges.csv"))
            yield _row(problem, contender, FIRST_SEED, scores) | json.loads(cost)


def simulated(nodes: int, checkouts: dict[str, str]) -> Iterator[dict]:
    problem = unit_free(low_rank(nodes, 4, rows=2000))
    data, truth = problem.draw(FIRST_SEED)
    places = data.columns.get_indexer(truth.names)
    truth = lrd.Graph(list(map(str, places)), truth.tails, truth.heads, truth.directed)
    yield from fitted(problem.label, np.ascontiguousarray(data), truth, nodes, checkouts)


def counts(checkouts: dict[str, str]) -> Iterator[dict]:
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
    yield from fitted(label, sparse.vstack(blocks).astype(np.int32), truth, sources, checkouts)


def tail() -> Iterator[dict]:
    problem = unit_free(low_rank())
    for seed in range(FIRST_SEED + 100, FIRST_SEED + 140):
        data, truth = problem.draw(seed)
        scores = lrd.compare(truth, lrd.learn(data, seed=seed, n_jobs=1))
        yield _row(f"{problem.label}, 40 more seeds", "hub search", seed, scores)


def _row(problem: str, contender: str, seed: int, scores: Comparison) -> dict:
    kept = {key: getattr(scores, key) for key in ("shd_cpdag", "f1", "fdr", "true_edges")}
    return {"problem": problem, "contender": contender, "seed": seed, "status": "done", **kept}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.scale", description=__doc__)
    parser.add_argument("parts", nargs="+", help="numbers of variables, counts, or tail")
    parser.add_argument("--against", help="the src folder of another checkout, to run as well")
    parser.add_argument("--out", type=Path, help="a file for the rows, as JSON lines")
    arguments = parser.parse_args()
    if not all(part.isdecimal() or part in ("counts", "tail") for part in arguments.parts):
        parser.error("the parts are numbers of variables, counts and tail")
    logging.getLogger("lowrankdag").setLevel(logging.ERROR)
    checkouts = {"hub search": str(Path(lrd.__file__).parent.parent)}
    checkouts |= {"hub search, other checkout": arguments.against} if arguments.against else {}
    rows: list[dict] = []
    for part in arguments.parts:
        if part == "tail":
            rows += tail()
        else:
            rows += counts(checkouts) if part == "counts" else simulated(int(part), checkouts)
    if arguments.out:
        arguments.out.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    print(pd.DataFrame(rows).drop(columns="status").round(4).to_string(index=False))


if __name__ == "__main__":
    main()
