"""Figures that have no peer: whole commands at size, missing cells, and calibration.

Run ``python -m benchmarks.limits NAME...``; each prints its figures.
"""

import itertools
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np

import lowrankdag as lrd
from benchmarks.experiments import low_rank, unit_free
from benchmarks.problems import FIRST_SEED, Simulated, public_data

# A small parent process, since a child's peak memory starts at its parent's.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stdout=-3);"
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024)"
)


def _command(label: str, *arguments, **environment) -> None:
    command = [
        sys.executable,
        "-c",
        _MEASURE,
        sys.executable,
        "-m",
        "lowrankdag",
        *map(str, arguments),
    ]
    start = time.perf_counter()
    megabytes = float(subprocess.check_output(command, env=os.environ | environment))
    print(f"{label}: {time.perf_counter() - start:.1f} s, {megabytes:.0f} MB", flush=True)


def _dag_f1(truth: lrd.Result, result: lrd.Result) -> float:
    """Stricter than the usual F1: an undirected edge must also be listed the right way round."""
    return lrd.compare(truth, lrd.Graph.from_matrix(result.weights, result.names)).f1


def startup(folder: Path) -> None:
    sachs = public_data() / "real/sachs/sachs.2005.continuous.txt"
    for label in ("first run", "warm", "warm", "warm"):
        _command(f"Sachs, {label}", "learn", sachs, "-q", NUMBA_CACHE_DIR=str(folder))


def graphs(folder: Path) -> None:
    ends = np.sort(np.random.default_rng(FIRST_SEED).integers(100_000, size=(400_000, 2)))
    edges = np.unique(ends[ends[:, 0] < ends[:, 1]], axis=0)
    np.savetxt(folder / "edges.csv", edges, "%d", ",", header="source,target", comments="")
    _command("rank, 100,000 nodes, degree 8", "rank", folder / "edges.csv")
    shape = "--nodes 2000 --degree 8 --rank 200 --samples 3000"
    _command("simulate, 2,000 nodes, rank 200", "simulate", *shape.split(), "-o", folder)


def wide(folder: Path) -> None:
    data, truth = unit_free(low_rank(2000)).draw(FIRST_SEED)
    data.to_csv(folder / "wide.csv", index=False)
    _command("2,000 columns, 3,000 rows", "learn", folder / "wide.csv", "-o", folder / "wide.json")
    result = lrd.load(folder / "wide.json")
    print(f"F1 {_dag_f1(truth, result):.4f}, CPDAG SHD {lrd.compare(truth, result).shd_cpdag}")


def genes(folder: Path) -> None:
    for name in ("sorlie", "khan"):
        _command(name, "learn", public_data() / f"real/gene-expression/{name}.csv")


def long(folder: Path) -> None:
    graph = low_rank().graph(FIRST_SEED)
    for rows in (3000, 30_000):
        data, start = lrd.simulate_data(graph, rows)[0], time.perf_counter()
        lrd.learn(data, n_jobs=1)
        print(f"100 columns, {rows:,} rows in memory: {time.perf_counter() - start:.1f} s")
    with (folder / "long.csv").open("w") as file:
        print(*graph.names, sep=",", file=file)
        for seed in range(20):
            np.savetxt(file, lrd.simulate_data(graph, 50_000, seed=seed)[0], "%.6g", ",")
    _command("100 columns, 1,000,000 rows of CSV", "learn", folder / "long.csv", "-q")


def missing(folder: Path) -> None:
    scores = []
    for seed in range(FIRST_SEED, FIRST_SEED + 5):
        data, truth = unit_free(low_rank(100, 4)).draw(seed)
        result = lrd.learn(
            data.mask(np.random.default_rng(seed).random(data.shape) < 0.1), n_jobs=1
        )
        scores.append(round(_dag_f1(truth, result), 3))
    print(f"F1 with 10% of cells missing: {scores}")


def calibration(folder: Path, fits: int = 20) -> None:
    """True adjacencies among the pairs found in 90% of fits, for our scheme and the usual one."""
    for rows in (200, 1000):
        tallies = {"halves": Counter(), "with replacement": Counter()}
        problems = low_rank(30, 6, 5, rows=rows), Simulated("Erdős–Rényi", 30, 4, rows=rows)
        for problem, seed in itertools.product(problems, range(FIRST_SEED, FIRST_SEED + 3)):
            data, truth = unit_free(problem).draw(seed)
            seen = lrd.learn(data, bootstrap=fits, n_jobs=1).bootstrap.edges
            counts = Counter(
                frozenset(edge)
                for k in range(fits)
                for edge in lrd.learn(data.sample(rows, replace=True, random_state=k))
                .to_networkx()
                .edges
            )
            halves = {frozenset((e.source, e.target)): e.confidence for e in seen.itertuples()}
            shares = halves, {pair: count / fits for pair, count in counts.items()}
            true = {
                frozenset((truth.names[i], truth.names[j])) for i, j in np.argwhere(truth.weights)
            }
            for tally, share in zip(tallies.values(), shares, strict=True):
                for level in (0.5, 0.9):
                    found = {pair for pair, confidence in share.items() if confidence >= level}
                    tally.update({f"at {level}": len(found), f"true at {level}": len(found & true)})
                tally.update({"true edges": len(true), "pairs ever seen": len(share)})
        for scheme, tally in tallies.items():
            print(f"{rows} rows, {scheme}: {dict(tally)}", flush=True)


def grandag(folder: Path) -> None:
    """One whole fit, then a training step beside gCastle's, whose Python is in PEERS."""
    data, _ = low_rank(50, mechanism="gp-additive").draw(FIRST_SEED)
    np.save(folder / "data.npy", data)
    _command(
        "GraN-DAG-low-rank", "learn", folder / "data.npy", "--method", "grandag", "--nuclear", 1
    )
    _command("additive hub search", "learn", folder / "data.npy", "--mechanism", "additive")

    from lowrankdag.methods.neural.networks import GranDagNetwork
    from lowrankdag.methods.neural.trainer import Trainer
    from lowrankdag.running.budget import Budget

    def ours(steps: int) -> float:
        free, start = ~np.eye(50, dtype=bool), time.perf_counter()
        x = ((data - data.mean()) / data.std()).to_numpy()
        Trainer(GranDagNetwork(), x, free & False, 0, steps, Budget()).train(free, nuclear=1)
        return time.perf_counter() - start

    def peer(steps: int) -> float:
        script, options = Path(__file__).with_name("peers.py"), f'{{"steps": {steps}}}'
        files = folder / "data.npy", folder / "fit.npz"
        command = [os.environ["PEERS"], script, "gcastle_grandag", options, *files]
        subprocess.run(command, check=True, capture_output=True)
        return float(np.load(files[1])["seconds"])

    ours(100)  # Compiles. The difference of two runs leaves out what is done once.
    print(
        f"ms a step: ours {(ours(1100) - ours(100)):.2f}, gCastle {(peer(600) - peer(100)) * 2:.2f}"
    )


CHECKS = {
    f.__name__: f for f in (startup, graphs, wide, genes, long, missing, calibration, grandag)
}

if __name__ == "__main__":
    logging.getLogger("lowrankdag").setLevel(logging.ERROR)
    if not sys.argv[1:] or set(sys.argv[1:]) - set(CHECKS):
        sys.exit(f"Name any of: {', '.join(CHECKS)}")
    for name in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as scratch:
            CHECKS[name](Path(scratch))
