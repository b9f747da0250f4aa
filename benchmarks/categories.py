"""Tables with categories: discrete networks, and mixed tables."""

from dataclasses import dataclass, replace
from importlib.resources import files

import numpy as np
import pandas as pd

from benchmarks.experiments import EMPTY, FLOP, HUB, Block, Experiment, low_rank, unit_free, with_f1
from benchmarks.fits import Contender
from benchmarks.problems import Flawed, Measured, public_data
from lowrankdag.graph.core import Graph
from lowrankdag.simulate.bif import read_network

# The number of variables. The second group comes with pgmpy.
NETWORKS = {"child": 20, "insurance": 27, "alarm": 37, "pathfinder": 109, "andes": 223}
OTHER_NETWORKS = {"sachs": 11, "water": 32, "mildew": 35, "barley": 48, "hailfinder": 56}
TEXT_COLUMNS = {"healthcare": [0, 1, 3], "sangiovese": [0]}


@dataclass(frozen=True)
class Discrete:
    """Rows from a network's own tables, with the columns and each one's codes shuffled."""

    name: str
    rows: int = 5000
    needs_public_data = True

    @property
    def label(self) -> str:
        return f"{self.name}, own tables, n {self.rows}"

    def draw(self, seed: int) -> tuple[pd.DataFrame, Graph]:
        found = [*(public_data() / "networks").glob(f"{self.name}.bif*")]
        path = found[0] if found else files("pgmpy") / f"utils/example_models/{self.name}.bif.gz"
        network, rng = read_network(path), np.random.default_rng(seed)
        data = network.draw(self.rows, seed)
        codes = {
            name: rng.permutation(len(network.levels[name]))[data[name].cat.codes]
            for name in rng.permutation(list(data)).tolist()
        }
        return pd.DataFrame(codes), network.graph


@dataclass(frozen=True)
class MixedTable:
    """Public rows from a conditional Gaussian network, with codes for their text."""

    label: str
    needs_public_data = True

    def draw(self, seed: int) -> tuple[pd.DataFrame, Graph]:
        folder = public_data() / "real" / self.label
        data = pd.read_csv(folder / f"{self.label}.csv", index_col=0, keep_default_na=False)
        for name in data.columns[TEXT_COLUMNS[self.label]]:
            data[name] = pd.factorize(data[name])[0]
        edges = pd.read_csv(folder / "truth.csv")
        return data, Graph.from_edges(zip(edges.source, edges.target, strict=True))


MIIC = Contender("MIIC, pyAgrum", peer="miic")


def _told(columns: list[int] | range) -> Contender:
    """Fits get bare numbers, so hub search is told which are categories."""
    return replace(HUB, options=HUB.options | {"categorical": [str(j) for j in columns]})


def _mixed_peers(columns: list[int]) -> list[Contender]:
    scores = {"conditional": "local_score_cond_gauss", "degenerate": "local_score_degen_gauss"}
    return [
        Contender(
            f"{method.upper()}, {kind} Gaussian",
            {"method": method, "score_func": score, "categorical": columns, **more},
            "andrey",
        )
        for method, more in (("boss", {"seed": 0}), ("ges", {}))
        for kind, score in scores.items()
    ]


def _networks(sizes: dict[str, int], seeds: int) -> tuple[Block, ...]:
    return tuple(
        Block(
            (Discrete(name),),
            (_told(range(size)), MIIC, EMPTY),
            seeds if size < 100 else 2,
            size < 50,
        )
        for name, size in sizes.items()
    )


EXPERIMENTS = {
    "speed": Experiment(
        "Time against the strongest peer",
        "shd_cpdag",
        (
            Block(tuple(unit_free(low_rank(d)) for d in (100, 300, 800)), (HUB, FLOP), 10, False),
            *_networks({name: NETWORKS[name] for name in ("alarm", "insurance")}, 5),
            Block((Flawed(), Measured("light tunnel")), (HUB, FLOP), 1),
        ),
        layout="as ratios",
    ),
    "categories": with_f1("Discrete networks", "shd_cpdag", _networks(NETWORKS, 5)),
    "other-categories": with_f1(
        "Discrete networks that no constant was chosen on",
        "shd_cpdag",
        _networks(OTHER_NETWORKS, 2),
    ),
    "mixed": with_f1(
        "Categories beside continuous columns",
        "shd_cpdag",
        tuple(
            Block((MixedTable(name),), (_told(columns), *_mixed_peers(columns), EMPTY), 1)
            for name, columns in TEXT_COLUMNS.items()
        ),
    ),
}
