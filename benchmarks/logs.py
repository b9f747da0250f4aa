"""Delayed effects in simulated and measured logs: `python -m benchmarks.logs plant measured scale`.

Each fit runs in a process of its own, on one thread. Rows that `--out` has are not run again.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

import lowrankdag as lrd
from benchmarks.problems import FIRST_SEED, LOGS, public_data
from lowrankdag.graph.cpdag import arrows_of

START = """
import json, logging, sys, time, warnings
import numpy as np, pandas as pd
warnings.simplefilter("ignore")
logging.disable(logging.WARNING)
data, longest = pd.read_csv(sys.argv[1]), int(sys.argv[2])
"""
# The peers are told the longest delay, and get the rows sorted, and gaps filled.
FOR_PEERS = """
if "time" in data:
    data = data.sort_values("time")
data = data.select_dtypes("number").dropna(axis=1, thresh=len(data) // 2)
data = data.interpolate(limit_direction="both").loc[:, lambda it: it.std() > 0]
names, values = list(data), ((data - data.mean()) / data.std()).to_numpy()
"""
FITS = {
    "lowrankdag": """
import lowrankdag as lrd
lrd.learn(np.random.default_rng(0).normal(size=(300, 4)).cumsum(0), n_jobs=1)  # Loading is untimed.
start = time.process_time()
links = lrd.learn(data, n_jobs=1).links.query("kind in ['instant', 'lagged'] and drawn")
links = links[["source", "target", "lag"]].to_numpy().tolist()
""",
    "PCMCI+": FOR_PEERS
    + """
from tigramite.data_processing import DataFrame
from tigramite.independence_tests.parcorr import ParCorr
from tigramite.pcmci import PCMCI
start = time.process_time()
graph = PCMCI(DataFrame(values), ParCorr()).run_pcmciplus(tau_max=longest, pc_alpha=0.01)["graph"]
links = [
    (names[i], names[j], int(lag))
    for i, j, lag in np.argwhere(graph != "")
    if graph[i, j, lag] == "-->" or (graph[i, j, lag] in ("o-o", "x-x") and i < j)
]
""",
    "VAR-LiNGAM": FOR_PEERS
    + """
from lingam import VARLiNGAM
start = time.process_time()
weights = VARLiNGAM(longest, criterion=None).fit(values).adjacency_matrices_
links = [(names[i], names[j], int(lag)) for lag, j, i in np.argwhere(np.abs(weights) > 0.05)]
""",
}
END = """
seconds = time.process_time() - start
megabytes = int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]) / 1024
print(json.dumps({"links": links, "cpu_seconds": seconds, "megabytes": megabytes}))
"""
PLANTS = {
    "plain": {},
    "delays up to 12": {"lags": 12},
    "60 columns, delays up to 5": {"nodes": 60, "lags": 5},
    "newest row first": {"order": lambda data: data[::-1]},
    "shuffled": {"order": lambda data: data.sample(frac=1, random_state=0)},
    "a daily cycle": {"flaws": "cycle"},
    "trends": {"flaws": "trend"},
    "a quarter of the rows lost": {"flaws": "outages"},
}
SCALES = {
    f"{nodes} columns, {rows:,} rows": {"nodes": nodes, "lags": 24, "rows": rows}
    for nodes, rows in ((500, 2000), (500, 20_000), (50, 20_000), (50, 200_000))
}
MEASURED = {log.label: log for log in LOGS}
MEASURED["Danube, staggered and filled"] = MEASURED["Danube, staggered"]


def plant(seed, nodes=20, lags=2, rows=2000, flaws=(), order=lambda data: data):
    graph = lrd.simulate_graph(nodes, 3, regulators=nodes // 6, seed=seed)
    data, truth = lrd.simulate_data(graph, rows, lags=lags, flaws=flaws, seed=seed)
    return order(data), truth.links[["source", "target", "lag"]].to_numpy().tolist(), lags


def measured(name):
    """Its truth has no lags, so an arrow counts at any."""
    data, truth = MEASURED[name].draw(FIRST_SEED)
    if name.endswith("filled"):
        data = data.fillna(data.median(numeric_only=True))
    return data, [[truth.names[i], truth.names[j]] for i, j in arrows_of(truth)], 3


def scored(draw, contender: str, python: str) -> dict:
    data, truth, longest = draw()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "log.csv")
        data.to_csv(path, index=False, float_format="%.7g")
        threads = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"], "1")
        command = [python, "-c", START + FITS[contender] + END, path, str(longest)]
        row = json.loads(subprocess.check_output(command, env=os.environ | threads))
    true, found = (
        {tuple(link[: len(truth[0])]) for link in links if link[0] != link[1]}
        for links in (truth, row.pop("links"))
    )
    f1 = 2 * len(true & found) / (len(true) + len(found))
    return row | {"f1": f1, "errors": len(true ^ found), "true_links": len(true)}


def jobs(parts: list[str], seeds: int) -> Iterator[tuple]:
    """The problem, its seed, how to draw it, and whether peers take part."""
    for seed in range(FIRST_SEED, FIRST_SEED + seeds) if "plant" in parts else ():
        yield from ((name, seed, partial(plant, seed, **it), True) for name, it in PLANTS.items())
    for name in MEASURED if "measured" in parts and public_data() else ():
        yield name, FIRST_SEED, partial(measured, name), "staggered" not in name
    for name, options in SCALES.items() if "scale" in parts else ():
        yield name, FIRST_SEED, partial(plant, FIRST_SEED, **options), False


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.logs", description=__doc__)
    parser.add_argument("parts", nargs="+", choices=["plant", "measured", "scale"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--tigramite", help="the Python of an environment that has it, and six")
    parser.add_argument("--lingam", help="the Python of an environment that has it")
    parser.add_argument("--out", type=Path, default=Path(__file__).parent / "runs/logs.jsonl")
    arguments = parser.parse_args()
    arguments.out.parent.mkdir(exist_ok=True)
    arguments.out.touch()
    rows = list(map(json.loads, arguments.out.read_text().splitlines()))
    done = {(row["problem"], row["seed"], row["contender"]) for row in rows}
    pythons = dict(zip(FITS, (sys.executable, arguments.tigramite, arguments.lingam), strict=True))
    for problem, seed, draw, with_peers in jobs(arguments.parts, arguments.seeds):
        for contender, python in list(pythons.items())[: None if with_peers else 1]:
            if python and (problem, seed, contender) not in done:
                row = {"problem": problem, "seed": seed, "contender": contender}
                rows.append(row | scored(draw, contender, python))
                with arguments.out.open("a") as file:
                    file.write(json.dumps(rows[-1]) + "\n")
    groups = pd.DataFrame(rows).groupby(["problem", "contender"], sort=False)
    print(
        groups.mean()
        .assign(seed=groups.size())
        .rename(columns={"seed": "seeds"})
        .round(2)
        .to_string()
    )


if __name__ == "__main__":
    main()
