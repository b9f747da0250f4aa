"""How often an arrow is right, by what it rests on: `python -m benchmarks.directions`."""

import argparse
import json
import logging
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import lowrankdag as lrd
from benchmarks.problems import FIRST_SEED, Measured, public_data
from benchmarks.tables import markdown
from lowrankdag.fitting import structure

# The hosts' knowledge files spell these columns otherwise than the tables do.
SPELLINGS = {
    "ShkW": "Shucked",
    "ShlW": "Shell",
    "VisW": "Viscera",
    "WhW": "Whole",
    "Month": "month",
}
TIERED = {
    "abalone": "tiered/abalone.txt",
    "adult": "tiered/adult.txt.gz",
    "algerian-forest-fires": "tiered/algerian-forest-fires.txt",
    "student-performance": "tiered/student-performance.txt",
    "wine-quality": "tiered/wine-quality.txt",
    "airfoil-self-noise": "airfoil/airfoil-self-noise.continuous.txt",
    "auto-mpg": "auto-mpg/auto-mpg.data.mixed.max.3.categories.txt",
}
CONTENDERS = {"hub search": {}, "hub search, no-arrows": {"adjust": "no-arrows"}}
BASES = ("experiment", "time", "collider", "shape", "assumption")

Order = Callable[[str, str], int]  # 1 if the first comes first, -1 if the second, 0 if unknown.


def tally(result: lrd.Result, order: Order, weight: float = 1) -> dict[str, float]:
    """The edges whose true direction is known, by basis and by whether the arrow has it."""
    counts: Counter[str] = Counter()
    for source, target, _, basis in result.evidence.itertuples(index=False):
        if verdict := order(source, target):
            mark = "open" if basis == "none" else f"{basis} {'right' if verdict > 0 else 'wrong'}"
            counts[mark] += weight
    return dict(counts)


def by_edges(edges: set[tuple[str, str]]) -> Order:
    return lambda a, b: ((a, b) in edges) - ((b, a) in edges)


def by_tiers(path: Path) -> Order:
    lines = [line.split() for line in path.read_text().splitlines() if line[:1].isdigit()]
    tier = {SPELLINGS.get(name, name): k for k, line in enumerate(lines) for name in line[1:]}
    return lambda a, b: int(np.sign(tier[b] - tier[a])) if a in tier and b in tier else 0


def pairs(options: dict) -> Iterator[dict]:
    for number, rows in pd.read_csv(public_data() / "pairs/pairs.csv.gz").groupby("pair"):
        cause, effect = np.random.default_rng(number).permutation(["x", "y"])
        data = pd.DataFrame({cause: rows.cause, effect: rows.effect})[["x", "y"]]
        weight, result = rows.weight.iloc[0], lrd.learn(data, **options)
        counts = tally(result, by_edges({(cause, effect)}), weight) or {"open": weight}
        yield {"problem": "directions, Tübingen pairs", "seed": number, "arrows": counts}


def tiers(options: dict) -> Iterator[dict]:
    for number, (name, file) in enumerate(TIERED.items()):
        path = public_data() / "real" / file
        counts = tally(
            lrd.learn(path, **options), by_tiers(path.with_name(f"{name}.knowledge.txt"))
        )
        yield {"problem": "directions, tiers", "seed": number, "table": name, "arrows": counts}


def networks(options: dict) -> Iterator[dict]:
    for name, draws in (("light tunnel", 1), ("Sachs", 1), ("SynTReN", 5)):
        for seed in range(FIRST_SEED, FIRST_SEED + draws):
            data, truth = Measured(name, standardize=False).draw(seed)
            ends = zip(truth.tails, truth.heads, strict=True)
            order = by_edges({(truth.names[i], truth.names[j]) for i, j in ends})
            counts = tally(lrd.learn(data, **options), order)
            yield {"problem": f"directions, {name}", "seed": seed, "arrows": counts}


def experiments(options: dict) -> Iterator[dict]:
    for name, file, truth in (
        ("light tunnel", "light-tunnel/experiments.csv.gz", "truth_varying.csv"),
        ("Sachs", "sachs/conditions.csv", "truth_7466_17edges.csv"),
    ):
        path = public_data() / "real" / file
        data, edges = pd.read_csv(path), pd.read_csv(path.with_name(truth))
        result = lrd.learn(
            data, condition=data.select_dtypes(exclude="number").columns[0], **options
        )
        counts = tally(result, by_edges(set(zip(edges.source, edges.target, strict=True))))
        yield {"problem": f"directions, {name} with conditions", "seed": 0, "arrows": counts}


def simulations(options: dict) -> Iterator[dict]:
    for name, flaws, rows in (
        ("skewed", ["skewed"], 1000),
        ("clean", [], 1000),
        ("clean", [], 200),
    ):
        for seed in range(FIRST_SEED, FIRST_SEED + 20):
            shape = {"rank": 8} if seed % 2 else {"regulators": 8}
            graph = lrd.simulate_graph(60, 4, seed=seed, **shape)
            data, truth = lrd.simulate_data(graph, rows, balanced=True, flaws=flaws, seed=seed)
            result, share = timed(data, options)
            scores = lrd.compare(truth, result)
            yield {
                "problem": f"directions, {name}, n {rows}",
                "seed": seed,
                **{key: getattr(scores, key) for key in ("shd", "shd_cpdag", "true_edges")},
                "share_of_time": round(share, 4),
            }


def timed(data: pd.DataFrame, options: dict) -> tuple[lrd.Result, float]:
    """The result, and the share of its CPU time that orienting took."""
    spent, orient = [], structure.orient

    def watched(*arguments, **keywords):
        start = time.process_time()
        outcome = orient(*arguments, **keywords)
        spent.append(time.process_time() - start)
        return outcome

    with mock.patch.object(structure, "orient", watched):
        start = time.process_time()
        return lrd.learn(data, **options), sum(spent) / (time.process_time() - start)


def arrows_table(rows: pd.DataFrame) -> str:
    lines = []
    for key, group in rows.dropna(subset="arrows").groupby(["problem", "contender"], sort=False):
        counts = sum(map(Counter, group.arrows), Counter())
        right, wrong = (
            np.array([counts[f"{b} {mark}"] for b in BASES]) for mark in ("right", "wrong")
        )
        drawn = right + wrong
        cells = [f"{r:.3g} of {d:.3g}" if d else "" for r, d in zip(right, drawn, strict=True)]
        shares = drawn.sum() / (counts.total() or 1), right.sum() / (drawn.sum() or 1)
        lines.append(
            [_named(key)[0], *cells, f"{counts['open']:.3g}", *(f"{x:.0%}" for x in shares)]
        )
    header = ["Data", *(f"`{basis}`" for basis in BASES), "Open", "Arrows", "Right"]
    return markdown(header, lines)


def errors_table(rows: pd.DataFrame) -> str:
    lines = []
    for key, group in rows.dropna(subset="shd").groupby(["problem", "contender"], sort=False):
        errors = [f"{group[k].mean():.1f} ± {group[k].std():.1f}" for k in ("shd", "shd_cpdag")]
        lines.append([*_named(key), *errors, f"{group.true_edges.mean():.0f}"])
    return markdown(["Data", "`adjust`", "`shd`", "`shd_cpdag`", "Empty graph"], _by_problem(lines))


def _named(key: tuple[str, str]) -> tuple[str, str]:
    return key[0].removeprefix("directions, "), CONTENDERS[key[1]].get("adjust", "auto")


def _by_problem(lines: list[list[str]]) -> list[list[str]]:
    return sorted(lines, key=lambda line: [other[0] for other in lines].index(line[0]))


def main() -> None:
    parts = {part.__name__: part for part in (pairs, tiers, networks, experiments, simulations)}
    parser = argparse.ArgumentParser("python -m benchmarks.directions", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"all by default: {', '.join(parts)}")
    parser.add_argument("--out", type=Path, help="a file for the rows, as JSON lines")
    arguments = parser.parse_args()
    chosen = arguments.parts or list(parts)
    if not set(chosen) <= set(parts) or not (public_data() or chosen == ["simulations"]):
        parser.error(f"the parts are {', '.join(parts)}; all but the last need LOWRANKDAG_DATA")
    logging.getLogger("lowrankdag").setLevel(logging.ERROR)
    rows = []
    for part in chosen:
        for contender in list(CONTENDERS)[: 2 if part == "simulations" else 1]:
            for row in parts[part](CONTENDERS[contender] | {"n_jobs": 1}):
                rows.append(row | {"contender": contender, "status": "done"})
        if arguments.out:
            arguments.out.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    frame = pd.DataFrame(rows)
    if "arrows" in frame:
        print(arrows_table(frame))
    if "shd" in frame:
        shares = frame.groupby(["problem", "contender"]).share_of_time.median().dropna()
        print(
            errors_table(frame), "The median share of CPU time spent orienting:", shares, sep="\n"
        )


if __name__ == "__main__":
    main()
