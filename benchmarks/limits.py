"""Figures that have no peer: start-up, large graphs, missing cells, a screen, and calibration.

``python -m benchmarks.limits NAME...`` prints a row of JSON for each figure.
"""

import itertools
import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import lowrankdag as lrd
from benchmarks.experiments import low_rank, unit_free
from benchmarks.problems import FIRST_SEED, Flawed, Simulated, public_data

# A small parent process, since a child's peak memory starts at its parent's.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
)


def _command(label: str, *arguments, **environment) -> dict:
    ours = [sys.executable, "-m", "lowrankdag", *map(str, arguments)]
    start = time.perf_counter()
    output = subprocess.check_output(
        [sys.executable, "-c", _MEASURE, *ours], env=os.environ | environment
    )
    return {"contender": label, "seconds": time.perf_counter() - start, "megabytes": float(output)}


def startup(folder: Path) -> Iterator[dict]:
    sachs = public_data() / "real/sachs/sachs.2005.continuous.txt"
    for label in ("learn on Sachs, the first run, which compiles", "learn on Sachs, a later run"):
        yield _command(label, "learn", sachs, "-q", NUMBA_CACHE_DIR=str(folder))


def graphs(folder: Path) -> Iterator[dict]:
    ends = np.sort(np.random.default_rng(FIRST_SEED).integers(100_000, size=(400_000, 2)))
    edges = np.unique(ends[ends[:, 0] < ends[:, 1]], axis=0)
    np.savetxt(folder / "edges.csv", edges, "%d", ",", header="source,target", comments="")
    yield _command("rank, d 100,000, k 8", "rank", folder / "edges.csv")
    shape = "--nodes 2000 --degree 8 --rank 200 --samples 3000"
    yield _command(
        "simulate, d 2,000, k 8, r 200, n 3,000", "simulate", *shape.split(), "-o", folder
    )


def screen(folder: Path) -> Iterator[dict]:
    """1,000 genes, 500 knock-outs of 50 rows each, and 25,000 rows of control."""
    graph = lrd.simulate_graph(1000, 4, regulators=130, seed=FIRST_SEED)
    data, truth = lrd.simulate_data(graph, 25_000, balanced=True, knockouts=500, seed=FIRST_SEED)
    data.to_parquet(table := folder / "screen.parquet")
    plain = "--adjust", "none", "--exclude", "condition"
    for label, flags in (("with conditions", ("--condition", "condition")), ("pooled", plain)):
        row = _command(f"a screen, {label}", "learn", table, *flags, "-q", "-o", folder / "g.json")
        result = lrd.load(folder / "g.json")
        found = set(zip(result.targets.condition, result.targets.target, strict=True))
        scores = lrd.compare(truth, result)
        wrong = len(found ^ Flawed().targets(data))
        yield row | {
            "shd": scores.shd,
            "f1": scores.f1,
            "true_edges": scores.true_edges,
            "wrong_targets": wrong,
        }


def missing(folder: Path) -> Iterator[dict]:
    for seed in range(FIRST_SEED, FIRST_SEED + 5):
        data, truth = unit_free(low_rank(100, 4)).draw(seed)
        gaps = np.random.default_rng(seed).random(data.shape) < 0.1
        scores = lrd.compare(truth, lrd.learn(data.mask(gaps), n_jobs=1))
        yield {
            "contender": "hub search",
            "seed": seed,
            "shd_cpdag": scores.shd_cpdag,
            "f1": scores.f1,
            "true_edges": scores.true_edges,
        }


def calibration(folder: Path, fits: int = 20) -> Iterator[dict]:
    """True adjacencies among the pairs found in 90% of fits, for our scheme and the usual one."""
    for rows in (200, 1000):
        tallies = {"halves": Counter(), "with replacement": Counter()}
        problems = low_rank(30, 6, 5, rows=rows), Simulated("Erdős–Rényi", 30, 4, rows=rows)
        for problem, seed in itertools.product(problems, range(FIRST_SEED, FIRST_SEED + 3)):
            data, truth = unit_free(problem).draw(seed)
            seen = lrd.learn(data, bootstrap=fits, n_jobs=1).bootstrap.edges
            drawn = (data.sample(rows, replace=True, random_state=k) for k in range(fits))
            graphs = (lrd.learn(each, adjust="none", n_jobs=1).to_networkx() for each in drawn)
            counts = Counter(frozenset(edge) for graph in graphs for edge in graph.edges)
            halves = {frozenset((e.source, e.target)): e.confidence for e in seen.itertuples()}
            shares = halves, {pair: count / fits for pair, count in counts.items()}
            true = {
                frozenset((truth.names[i], truth.names[j])) for i, j in np.argwhere(truth.weights)
            }
            for tally, share in zip(tallies.values(), shares, strict=True):
                found = {pair for pair, confidence in share.items() if confidence >= 0.9}
                tally.update(confident=len(found), confident_and_true=len(found & true))
                tally.update(true_edges=len(true), ever_seen=len(share))
        for scheme, tally in tallies.items():
            yield {"contender": f"{rows:,} rows, {scheme}", **tally}


CHECKS = {check.__name__: check for check in (startup, graphs, screen, missing, calibration)}

if __name__ == "__main__":
    logging.getLogger("lowrankdag").setLevel(logging.ERROR)
    if not sys.argv[1:] or set(sys.argv[1:]) - set(CHECKS):
        sys.exit(f"Name any of: {', '.join(CHECKS)}")
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            for row in CHECKS[name](Path(scratch)):
                start = {"problem": f"limits, {name}", "seed": FIRST_SEED, "status": "done"}
                print(json.dumps(start | row), flush=True)
