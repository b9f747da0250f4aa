"""Rank and largest in-degree against degree, for random graphs of 100 nodes. Nothing is fitted."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import lowrankdag as lrd
from benchmarks.experiments import DEGREES
from benchmarks.problems import FIRST_SEED
from benchmarks.tables import markdown
from lowrankdag.graph.rank import max_rank

FAMILIES = {
    "Erdős–Rényi": {},
    "scale-free, power 3": {"power": 3},
    "scale-free, power 2": {"power": 2},
    "rank 10": {"rank": 10},
}


def write(folder: Path, draws: int) -> None:
    figure, lines = Figure((9, 3.5), layout="constrained"), []
    panels = figure.subplots(1, 2)
    for family, shape in FAMILIES.items():
        means = np.array([_means(degree, shape, draws) for degree in DEGREES])
        lines.append([family, *(f"{rank:.1f}, {parents:.1f}" for rank, parents in means)])
        for axes, values, name in zip(panels, means.T, ("rank", "largest in-degree"), strict=True):
            axes.plot(DEGREES, values, "o-", label=family)
            axes.set(xlabel="degree", ylabel=name)
    panels[0].legend(fontsize="small")
    figure.savefig(folder / "structure.png", dpi=110)
    header = [f"rank, largest in-degree ({draws} graphs)", *(f"degree {k}" for k in DEGREES)]
    (folder / "structure.md").write_text(markdown(header, lines), encoding="utf-8")


def _means(degree: int, shape: dict, draws: int) -> np.ndarray:
    seeds = range(FIRST_SEED, FIRST_SEED + draws)
    graphs = [lrd.simulate_graph(100, degree, seed=seed, **shape) for seed in seeds]
    return np.mean([(max_rank(g.weights), np.bincount(g.heads).max()) for g in graphs], axis=0)
