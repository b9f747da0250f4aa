"""Rankings of gene links against the known ones: `python -m benchmarks.genes`."""

import argparse
import json
import logging
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.ensemble import ExtraTreesRegressor
from sklearn.metrics import average_precision_score

import lowrankdag as lrd
from benchmarks.problems import FIRST_SEED, public_data


def forest(data: pd.DataFrame, sources: list[str]) -> np.ndarray:
    """GENIE3's recipe: 100 extremely randomised trees a gene, √ of the regulators a split."""
    z = (data - data.mean()) / data.std()
    scores = pd.DataFrame(0.0, sources, data.columns)
    for gene in data:
        others = [name for name in sources if name != gene]
        trees = ExtraTreesRegressor(100, max_features="sqrt", random_state=FIRST_SEED)
        scores.loc[others, gene] = trees.fit(z[others].to_numpy(), z[gene]).feature_importances_
    return scores.to_numpy()


def correlation(data: pd.DataFrame, sources: list[str]) -> np.ndarray:
    return data.corr().abs().loc[sources].to_numpy()


def z_scores(data: pd.DataFrame, sources: list[str]) -> np.ndarray:
    knocked_out = data.loc[[f"{gene}(-/-)" for gene in sources]]
    return ((knocked_out - knocked_out.mean()) / knocked_out.std()).abs().to_numpy()


def contest(
    problem: str,
    data: pd.DataFrame,
    truth: pd.DataFrame,
    sources: list[str],
    learn: Callable[[], lrd.Result],
    peers: dict[str, Callable[[pd.DataFrame, list[str]], np.ndarray]],
) -> Iterator[dict]:
    """Each ranking's area, and the known share of as many of its links as our graph has edges."""

    def matrix(links: pd.DataFrame, values: object) -> np.ndarray:
        table = links.assign(cell=values).pivot(index="source", columns="target", values="cell")
        return table.reindex(index=sources, columns=data.columns).fillna(0).to_numpy(float)

    pairs = np.array(sources)[:, None] != data.columns.to_numpy()
    known = matrix(truth.drop_duplicates(), 1.0)[pairs] > 0
    result, seconds = _timed(learn)
    edges = matrix(result.edges, 1.0)[pairs] > 0
    scored = {"lowrankdag": (matrix(result.ranking, result.ranking.score), seconds)}
    scored |= {name: _timed(partial(peer, data, sources)) for name, peer in peers.items()}
    common = {"problem": problem, "seed": 0, "status": "done", "links": int(edges.sum())}
    for contender, (scores, seconds) in scored.items():
        top = np.argsort(-scores[pairs], kind="stable")[: edges.sum()]
        area = average_precision_score(known, scores[pairs])
        facts = {"aupr": area, "known_share": known[top].mean(), "cpu_seconds": seconds}
        yield common | {"contender": contender} | facts
    yield common | {"contender": "lowrankdag's graph", "known_share": known[edges].mean()}
    yield common | {"contender": "no ranking", "aupr": known.mean(), "known_share": known.mean()}


def bsubtilis(real: Path) -> Iterator[dict]:
    truth = pd.read_csv(real / "bsubtilis/truth.csv", dtype=str)
    data = pd.read_csv(real / "bsubtilis/expression.tsv.gz", sep="\t", index_col=0).T
    data = data.loc[:, data.columns.isin(truth.to_numpy().ravel())].reset_index(drop=True)
    sources = (real / "bsubtilis/truth_regulators.txt").read_text().split()
    learn = partial(lrd.learn, data, regulators=sources, n_jobs=1)
    learn(time_limit=120, adjust="none")  # Compiling is not timed.
    peers = {"GENIE3's recipe": forest, "absolute correlation": correlation}
    yield from contest("B. subtilis, with regulators", data, truth, sources, learn, peers)


def multifactorial(real: Path) -> Iterator[dict]:
    for k in (1, 2):
        data = pd.read_csv(real / f"dream4/insilico_size100_{k}_multifactorial.tsv", sep="\t")
        truth, learn = pd.read_csv(real / f"dream4/truth_{k}.csv"), partial(lrd.learn, n_jobs=1)
        given = data, truth, list(data), partial(learn, data), {"absolute correlation": correlation}
        yield from contest(f"DREAM4, multifactorial {k}", *given)


def knockouts(real: Path) -> Iterator[dict]:
    path = real / "dream4/knockouts.csv"
    data, truth = pd.read_csv(path, index_col=0), pd.read_csv(real / "dream4/truth_knockouts.csv")
    learn = partial(lrd.learn, path, condition="condition", n_jobs=1)
    yield from contest("DREAM4, knock-outs", data, truth, list(data), learn, {"z-scores": z_scores})


def _timed(function: Callable[[], object]) -> tuple:
    start = time.process_time()
    return function(), time.process_time() - start


def main() -> None:
    parts = {part.__name__: part for part in (bsubtilis, multifactorial, knockouts)}
    parser = argparse.ArgumentParser("python -m benchmarks.genes", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"all by default: {', '.join(parts)}")
    parser.add_argument("--out", type=Path, help="a file for the rows, as JSON lines")
    arguments = parser.parse_args()
    if not set(arguments.parts) <= set(parts) or not public_data():
        parser.error(f"the parts are {', '.join(parts)}, and they need LOWRANKDAG_DATA")
    logging.getLogger("lowrankdag").setLevel(logging.ERROR)
    rows = [row for part in arguments.parts or parts for row in parts[part](public_data() / "real")]
    if arguments.out:
        arguments.out.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    print(pd.DataFrame(rows).drop(columns=["seed", "status"]).round(3).to_string(index=False))


if __name__ == "__main__":
    main()
