"""The tables that methods are tried on, each with its true graph."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lowrankdag.graph.core import Graph
from lowrankdag.simulate.graphs import simulate_graph
from lowrankdag.simulate.samples import Recipe, draw_samples

FIRST_SEED = 1000  # Defaults were tuned on seeds below this one.
RANDOM_FAMILIES = {
    "low rank": {},
    "Erdős–Rényi": {},
    "scale-free": {"power": 2.5, "hubs": "in"},
    "scale-free, out-hubs": {"power": 2.5, "hubs": "out"},
}


@dataclass(frozen=True)
class Simulated:
    """Data on a random graph, or on a published network if ``family`` names one."""

    family: str
    nodes: int | None = None
    degree: int | None = None
    rank: int | None = None
    rows: int = 3000
    noise: str = "gaussian"
    mechanism: str = "linear"
    standardize: bool = False
    own_weights: bool = False  # A network's published weights, in place of random ones.

    @property
    def label(self) -> str:
        sizes = {"d": self.nodes, "k": self.degree, "r": self.rank, "n": self.rows}
        parts = [self.family, *(f"{key} {size}" for key, size in sizes.items() if size)]
        parts += [self.noise] * (self.noise != "gaussian")
        parts += [self.mechanism] * (self.mechanism != "linear")
        parts += ["own weights"] * self.own_weights + ["standardised"] * self.standardize
        return ", ".join(parts)

    @property
    def needs_public_data(self) -> bool:
        return self.family not in RANDOM_FAMILIES

    def graph(self, seed: int) -> Graph:
        if not self.needs_public_data:
            shape = RANDOM_FAMILIES[self.family]
            return simulate_graph(self.nodes, self.degree, rank=self.rank, seed=seed, **shape)
        nodes = _read(f"networks/{self.family}.nodes.csv").iloc[:, 0]
        edges = _read(f"networks/{self.family}.edges.csv")
        graph = Graph.from_edges(zip(edges.source, edges.target, strict=True), nodes)
        weights = edges.weight.to_numpy(float) if self.own_weights else None
        return replace(graph, edge_weights=weights)

    def draw(self, seed: int) -> tuple[pd.DataFrame, Graph]:
        recipe = Recipe(self.noise, self.mechanism, self.standardize)
        data, truth = draw_samples(self.graph(seed), self.rows, recipe, seed)
        # A published network often lists its nodes in causal order.
        return data.iloc[:, np.random.default_rng(seed).permutation(data.shape[1])], truth


@dataclass(frozen=True)
class Measured:
    """A public table. The seed picks among SynTReN's five and DREAM4's two."""

    name: str
    standardize: bool = True
    needs_public_data = True

    @property
    def label(self) -> str:
        return self.name + ", standardised" * self.standardize

    def draw(self, seed: int) -> tuple[pd.DataFrame, Graph]:
        data, edges = self._files(seed)
        truth = Graph.from_edges(zip(edges.source, edges.target, strict=True))
        if self.name == "light tunnel":
            data = data[[name for name in data if name in truth.names]]
        return ((data - data.mean()) / data.std() if self.standardize else data), truth

    def _files(self, seed: int) -> tuple[pd.DataFrame, pd.DataFrame]:
        real = public_data() / "real"
        if self.name == "light tunnel":
            data = pd.read_csv(real / "light-tunnel/uniform_reference.csv")
            return data, _read("real/light-tunnel/truth_varying.csv")
        if self.name == "SynTReN":
            data = pd.DataFrame(np.load(real / f"syntren/data{seed % 5 + 1}.npy"))
            return data.rename(columns=str), _read(f"real/syntren/truth_{seed % 5 + 1}.csv")
        if self.name == "DREAM4":
            path = real / f"dream4/insilico_size100_{seed % 2 + 1}_multifactorial.tsv"
            return pd.read_csv(path, sep="\t"), _read(f"real/dream4/truth_{seed % 2 + 1}.csv")
        data = pd.read_csv(real / "sachs/sachs.2005.continuous.txt", sep="\t")
        rows = {"Sachs": None, "Sachs, observational": 853}[self.name]
        return data.iloc[:rows], _read("real/sachs/truth_7466_17edges.csv")


@dataclass(frozen=True)
class Flawed:
    """Balanced data with flaws. Even seeds have regulators, and odd ones a graph of low rank."""

    flaws: tuple[str, ...] = ()
    nodes: int = 60
    knockouts: int = 0
    needs_public_data = False

    @property
    def label(self) -> str:
        what = f"{self.knockouts} knock-outs" if self.knockouts else " + ".join(self.flaws)
        return f"balanced, d {self.nodes}, {what or 'no flaw'}"

    def draw(self, seed: int) -> tuple[pd.DataFrame, Graph]:
        shape = {"rank" if seed % 2 else "regulators": round(self.nodes * 8 / 60)}
        recipe = Recipe(balanced=True, flaws=self.flaws, knockouts=self.knockouts)
        return draw_samples(simulate_graph(self.nodes, 4, seed=seed, **shape), 1000, recipe, seed)

    def targets(self, data: pd.DataFrame) -> set[tuple[str, str]]:
        return {(label, label.removeprefix("no ")) for label in set(data.condition) - {"control"}}


@dataclass(frozen=True)
class Experimental:
    """A public table whose first column names each row's condition."""

    label: str
    folder: str
    table: str
    truth: str
    needs_public_data = True

    def draw(self, seed: int) -> tuple[pd.DataFrame, Graph]:
        data = pd.read_csv(public_data() / "real" / self.folder / self.table)
        edges = _read(f"real/{self.folder}/{self.truth}")
        truth = Graph.from_edges(zip(edges.source, edges.target, strict=True))
        return data.rename(columns={data.columns[0]: "condition"}), truth

    def targets(self, data: pd.DataFrame) -> set[tuple[str, str]]:
        return set(map(tuple, _read(f"real/{self.folder}/truth_targets.csv").to_numpy()))


@dataclass(frozen=True)
class Logged:
    """A public log, as its file has it. Its truth has no lags."""

    label: str
    table: str
    truth: str
    needs_public_data = True

    def draw(self, seed: int) -> tuple[pd.DataFrame, Graph]:
        edges = _read(f"logs/{self.truth}")
        truth = Graph.from_edges(zip(edges.source, edges.target, strict=True))
        return pd.read_csv(public_data() / "logs" / self.table), truth


LOGS = (
    Logged("Danube", "danube/2005-2009.csv.gz", "danube/truth.csv"),
    Logged("Danube, staggered", "danube/staggered.csv.gz", "danube/truth.csv"),
    Logged("PetShop", "petshop/normal-latency.csv.gz", "petshop/truth.csv"),
    Logged("PetShop, availability", "petshop/normal-availability.csv.gz", "petshop/truth.csv"),
    *(Logged(f"fMRI {k}", f"fmri/network-{k}.csv.gz", f"fmri/truth_{k}.csv") for k in range(1, 5)),
)
Problem = Simulated | Measured | Flawed | Experimental


def knocked_out(data: pd.DataFrame) -> pd.Series:
    """For each row of simulated knock-outs, the place of the column that is out; -1 for none."""
    return data.condition.map({f"no {name}": j for j, name in enumerate(data)}).fillna(-1)


def public_data() -> Path | None:
    folder = os.environ.get("LOWRANKDAG_DATA")
    return Path(folder) if folder else None


def _read(name: str) -> pd.DataFrame:
    return pd.read_csv(public_data() / name, dtype=str, keep_default_na=False)
