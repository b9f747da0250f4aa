"""One fit of one contender to one problem, in a process of its own, scored as a row."""

import json
import multiprocessing
import os
import platform
import resource
import subprocess
import tempfile
import time
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.problems import Problem, knocked_out
from lowrankdag.graph.core import Graph, pattern
from lowrankdag.graph.metrics import compare_graphs
from lowrankdag.graph.rank import max_rank

TRUE_RANK = "true"  # As in the paper's experiments, some contenders are told the rank.
SCORES = ("shd", "shd_cpdag", "tpr", "fdr", "f1", "estimated_edges")


@dataclass(frozen=True)
class Contender:
    label: str
    options: dict = field(default_factory=dict, hash=False)
    peer: str | None = None  # A name in peers.py; None for a method of lowrankdag.
    cores: int = 1


@dataclass(frozen=True)
class Job:
    problem: Problem
    contender: Contender
    seed: int
    time_limit: float

    @property
    def key(self) -> tuple[str, str, int]:
        return self.problem.label, self.contender.label, self.seed


def run(job: Job, peers_python: str | None) -> dict:
    data, truth = job.problem.draw(job.seed)
    numbers = data.select_dtypes("number")
    options = dict(job.contender.options)
    if options.get("rank") == TRUE_RANK:
        options["rank"] = max_rank(pattern(len(truth.names), truth.tails, truth.heads))
    with tempfile.TemporaryDirectory() as scratch:
        source, target = Path(scratch, "data.npy"), Path(scratch, "fit.npz")
        if job.contender.peer:
            told = [knocked_out(data)] if job.contender.peer == "gies" else []
            np.save(source, np.ascontiguousarray(np.column_stack([numbers, *told]), float))
            status = _run_peer(job, options, source, target, peers_python)
        else:
            unnamed = data.rename(columns={name: str(j) for j, name in enumerate(numbers)})
            status = _run_ours(job, options, unnamed, target)
        facts = dict(np.load(target)) if status == "done" else {}
    row = dict(zip(("problem", "contender", "seed"), job.key, strict=True), status=status)
    if facts:
        comparison = compare_graphs(truth, _as_graph(facts.pop("matrix"), list(numbers)))
        row |= {score: getattr(comparison, score) for score in SCORES}
        if (targets := facts.pop("targets", None)) is not None:
            found = {(label, numbers.columns[int(j)]) for label, j in targets}
            row["wrong_targets"] = len(found ^ job.problem.targets(data))
        row |= {name: value.tolist() for name, value in facts.items()}
    versions = [f"{name} {version(name)}" for name in ("lowrankdag", "numpy", "scipy")]
    return row | {
        "cores": job.contender.cores,
        "time_limit": job.time_limit,
        "versions": ", ".join([f"python {platform.python_version()}", *versions]),
    }


def _as_graph(matrix: np.ndarray, names: list[str]) -> Graph:
    present = matrix != 0
    both = present & present.T
    tails, heads = np.nonzero(present & ~np.tril(both))
    return Graph(names, tails, heads, ~both[tails, heads])


def _threads(job: Job) -> dict[str, str]:
    pools = ("OMP", "OPENBLAS", "MKL", "RAYON", "NUMBA")
    return {f"{pool}_NUM_THREADS": str(job.contender.cores) for pool in pools}


def _run_peer(job: Job, options: dict, source: Path, target: Path, python: str) -> str:
    script = Path(__file__).with_name("peers.py")
    command = [python, script, job.contender.peer, json.dumps(options), source, target]
    try:
        finished = subprocess.run(
            command, env=os.environ | _threads(job), timeout=job.time_limit, capture_output=True
        )
    except subprocess.TimeoutExpired:
        return "timed out"
    last_words = finished.stderr.decode(errors="replace").strip().rpartition("\n")[2]
    return f"failed: {last_words}" if finished.returncode else "done"


def _run_ours(job: Job, options: dict, data: pd.DataFrame, target: Path) -> str:
    os.environ.update(_threads(job))  # As for a peer: idle BLAS threads spin, on the fit's clock.
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["benchmarks.warm"])
    options = {"seed": job.seed, "n_jobs": job.contender.cores, **options}
    process = context.Process(target=_fit, args=(options, data, target))
    process.start()
    process.join(job.time_limit)
    if process.is_alive():
        process.kill()
        return "timed out"
    return f"failed: exit code {process.exitcode}" if process.exitcode else "done"


def _fit(options: dict, data: pd.DataFrame, target: Path) -> None:
    from benchmarks.references import learn

    wall, cpu = time.perf_counter(), time.process_time()
    matrix, facts = learn(data, options)
    np.savez(
        target,
        seconds=time.perf_counter() - wall,
        cpu_seconds=time.process_time() - cpu,
        megabytes=resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024,
        matrix=matrix,
        **facts,
    )
