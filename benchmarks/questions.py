"""How well a result answers questions: python -m benchmarks.questions [PART ...] [--dowhy PYTHON]

The parts are what-if, effect, explain and next. Public tables come from LOWRANKDAG_DATA.
"""

import argparse
import itertools
import json
import logging
import os
import subprocess
import tempfile
import time
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy.special import expit

import lowrankdag as lrd

FIRST_SEED = 100  # Those below were used in development.
DOWHY = """
import json, sys, time
import networkx as nx, pandas as pd
from dowhy import gcm
gcm.config.disable_progress_bars()
gcm.config.set_default_n_jobs(1)
gcm.util.general.set_random_seed(0)
job = json.load(open(sys.argv[1]))
normal, rows = (pd.DataFrame(job[it]) for it in ("normal", "rows"))
graph = nx.DiGraph(job["edges"])
graph.add_nodes_from(normal)
model = gcm.InvertibleStructuralCausalModel(graph)
for name in graph:
    line = gcm.AdditiveNoiseModel(gcm.ml.create_linear_regressor())
    model.set_causal_mechanism(name, line if graph.in_degree(name) else gcm.EmpiricalDistribution())
gcm.fit(model, normal)
start, named = time.process_time(), []
for k, focus in enumerate(job["focuses"]):
    parts = gcm.attribute_anomalies(model, focus, rows.iloc[[k]])
    named.append(max(parts, key=lambda it: parts[it][0]))
middle, scores = time.process_time(), gcm.anomaly_scores(model, rows)
scored = [list(it.index[it == it.max()]) for _, it in pd.DataFrame(scores).iterrows()]
print(json.dumps([named, middle - start, scored, time.process_time() - middle]))
"""


def learn(data, **options):
    return lrd.learn(data, n_jobs=1, **options)


def public(path):
    return pd.read_csv(Path(os.environ["LOWRANKDAG_DATA"], path))


def known_model(kind, rows, seed, setting=None):
    """u → x → m → y and u → y, with x set if asked. Common seeds give common noise."""
    rng = np.random.default_rng(seed)
    u, x, m, y = rng.normal(size=(4, rows))
    x = 0.6 * u + 0.8 * x
    if setting is not None:
        x = np.full(rows, np.log(setting) / 0.6 if kind == "logged" else setting, float)
    if kind == "delayed":
        for t in range(2, rows):
            m[t] += 0.5 * m[t - 1] + 0.8 * x[t - 2]
    else:
        m += 2 * np.tanh(1.5 * x) + 0.5 * x**2 if kind == "curved" else 0.8 * x
    y += 0.7 * m - 0.5 * u
    frame = pd.DataFrame({"u": u, "x": x, "m": m, "y": y})
    if kind == "yes/no":
        return frame.assign(y=np.where(rng.random(rows) < expit(m - 0.5 * u), "yes", "no"))
    return np.exp(0.6 * frame) if kind == "logged" else frame


def what_if(seeds):
    order = lrd.Knowledge(tiers=[["u"], ["x"], ["m"], ["y"]])
    for kind in ("linear", "logged", "curved", "yes/no", "delayed"):
        setting, found = (2.2 if kind == "logged" else 1.5), []

        def outcome(frame, kind=kind):
            return 1.0 * (frame.y == "yes") if kind == "yes/no" else frame.y

        new, old = (outcome(known_model(kind, 200_000, 0, it)).mean() for it in (setting, None))
        for seed in seeds:
            data = known_model(kind, 3000, seed)
            table = learn(data, knowledge=order).what_if({"x": setting})
            row = table[table.variable == "y"].iloc[-1]
            line = np.polyfit(data.x, outcome(data), 1)[0] * (setting - data.x.mean())
            misses = (abs(it / (new - old) - 1) for it in (row.change, line))
            found.append([*misses, row.low <= new - old <= row.high])
        ours, plain, _ = np.median(found, axis=0)
        held = int(np.sum(found, axis=0)[2])
        print(f"{kind}: miss {ours:.1%}, a plain line {plain:.0%}; range holds {held}/{len(seeds)}")


def tunnel():
    runs, lamps = public("real/light-tunnel/experiments.csv.gz"), ["red", "green", "blue"]
    rest = runs[runs.experiment == "reference"].drop(columns="experiment")
    for label, known in (("no knowledge", None), ("lamps as roots", lrd.Knowledge(roots=lamps))):
        result, misses = learn(rest, knowledge=known), []
        for run, lamp in zip("ABC", lamps, strict=True):
            means = runs[runs.experiment == f"run {run}"][list(rest)].mean()
            real, change = means - rest.mean(), result.what_if({lamp: means[lamp]})
            change = change.set_index("variable").change.reindex(list(rest), fill_value=0)
            line = rest.cov()[lamp] / rest[lamp].var() * real[lamp]
            lit = [it for it in rest if it.startswith(("ir", "vis", "current"))]
            misses += [[abs(it[name] / real[name] - 1) for it in (change, line)] for name in lit]
        ours, plain = np.median(misses, axis=0)
        print(f"light tunnel, {label}: median miss {ours:.1%}, a plain line {plain:.1%}")


def problem(nodes, rows, seed, **options):
    graph = lrd.simulate_graph(nodes, 3, seed=seed)
    return lrd.simulate_data(graph, rows, balanced=True, seed=seed, **options)


def coverage(seeds, pairs=30):
    for flaw in ("", "batches", "drift"):
        found = []
        for seed in seeds:
            data, truth = problem(20, 1000, seed, flaws=[flaw] if flaw else [])
            result, values = learn(data), data[truth.names]
            totals = np.linalg.inv(np.eye(20) - truth.weights)
            related = np.argwhere((values.corr().abs().to_numpy() > 0.2) & ~np.eye(20, dtype=bool))
            steps = {"steps": 0} if len(result.lagged_edges) else {}
            for i, j in np.random.default_rng(seed).permutation(related)[:pairs]:
                x, y = values.iloc[:, i], values.iloc[:, j]
                answer = result.effect(x.name, y.name, data, **steps)
                (slope, _), covariance = np.polyfit(x, y, 1, cov=True)
                true = totals[i, j].round(12)
                plain = abs(slope - true) <= 1.96 * covariance[0, 0] ** 0.5
                covered = answer.low <= true <= answer.high
                found.append([covered, plain, true == 0, answer.high - answer.low])
        covered, plain, zero, width = np.array(found).T
        print(
            f"{flaw or 'clean'}: {covered.mean():.1%} of {len(found)} covered (zero effects "
            f"{covered[zero > 0].mean():.1%}, others {covered[zero == 0].mean():.1%}), median "
            f"width {np.median(width):.2f}; a plain line {plain.mean():.0%}"
        )


def training():
    for name in ("nsw.csv", "nsw-survey-controls.csv.gz"):
        data = public(f"trials/{name}")
        plain = np.diff(data.groupby("treat").re78.mean())[0]
        print(f"{name}: {learn(data).effect('treat', 're78', data)} Plain difference {plain:.0f}.")


def z_score(normal, rows):
    return (((rows - normal.mean()) / (normal.std() + 1e-12)) ** 2).mean().idxmax()


def shocked(nodes, seed, count):
    """Normal rows, the truth, and rows with 5 deviations added to one variable's noise."""
    data, truth = problem(nodes, 2000 + count, seed)
    system, rng = np.eye(nodes) - truth.weights, np.random.default_rng(seed)
    roots, noise = rng.integers(nodes, size=count), (data.to_numpy() @ system).std(axis=0)
    shocks = (5 * noise * rng.choice([-1, 1], nodes))[roots, None] * np.linalg.inv(system)[roots]
    return data[:2000], truth, data[2000:] + shocks, list(data.columns[roots])


def shocks(seeds):
    for nodes in (20, 100):
        found, alarms = [], []
        for seed in seeds:
            normal, _, rows, roots = shocked(nodes, seed, 30)
            result = learn(normal[:1000])
            for k, root in enumerate(roots):
                table, row = result.explain(rows.iloc[[k]]), rows.iloc[[k]]
                named = table.variable[0], z_score(normal[:1000], row)
                found.append([*(it == root for it in named), bool(table.attrs["stands_out"])])
            stretches = [normal[k : k + n] for n in (1, 5, 30) for k in range(1000, 2000, 100)]
            alarms += [bool(result.explain(it).attrs["stands_out"]) for it in stretches]
        ours, plain, flagged = np.mean(found, axis=0)
        print(
            f"{nodes} variables: root first in {ours:.1%} of {len(found)}, z-score {plain:.1%}; "
            f"flagged {flagged:.0%}, and {np.mean(alarms):.1%} of {len(alarms)} normal stretches"
        )


def incidents():
    """Each system's normal rows, the length of a stretch, and its incidents with their roots."""
    roots = public("logs/petshop/truth_roots.csv").set_index("incident").root
    for metric in ("latency", "availability"):
        rows = public(f"logs/petshop/incidents-{metric}.csv").groupby("incident")
        faults = [(it.drop(columns="incident"), {roots[k]}) for k, it in rows]
        yield f"PetShop {metric}", public(f"logs/petshop/normal-{metric}.csv.gz"), 3, faults
    roots = public("logs/tennessee/truth_roots.csv").groupby("fault").root
    faults = [(public(f"logs/tennessee/fault-{k}.csv.gz"), set(it)) for k, it in roots]
    yield "Tennessee", public("logs/tennessee/normal.csv.gz"), 20, faults


def logs(python):
    for name, normal, length, faults in incidents():
        result, numbers = learn(normal), normal.select_dtypes("number")
        tables = [result.explain(rows) for rows, _ in faults]
        ours = sum(it.variable[0] in roots for it, (_, roots) in zip(tables, faults, strict=True))
        plain = sum(z_score(numbers, rows[list(numbers)]) in roots for rows, roots in faults)
        flagged = sum(bool(it.attrs["stands_out"]) for it in tables)
        early = learn(normal[: (cut := 2 * len(normal) // 3)])
        later = [normal[k : k + length] for k in range(cut, len(normal) - length + 1, length)]
        alarms = sum(bool(early.explain(it).attrs["stands_out"]) for it in later)
        static = learn(normal, lags=0)
        plainer = sum(static.explain(rows).variable[0] in roots for rows, roots in faults)
        text = f"{name}: root first in {ours} of {len(faults)} ({plainer} with lags=0)"
        text += f", z-score {plain}"
        if python:  # It takes no gaps, and no column that is not in the graph.
            means = numbers[result.names].mean()
            rows = pd.DataFrame([it[result.names].mean() for it, _ in faults]).fillna(means)
            named = dowhy(python, result, numbers[result.names].fillna(means), rows, [])[2]
            text += f", DoWhy {hits(named, [roots for _, roots in faults])}"
        print(f"{text}; flagged {flagged}, and {alarms} of {len(later)} later normal stretches")


def hits(tied, roots):
    """DoWhy's scores have a ceiling, so several variables often share the highest."""
    right = [np.isin(names, list(own)) for names, own in zip(tied, roots, strict=True)]
    return (
        f"{sum(it[0] for it in right)} ({sum(map(np.mean, right)):.1f} with ties drawn at random)"
    )


def dowhy(python, result, normal, rows, focuses):
    job = {"edges": list(result.to_networkx().edges), "focuses": focuses}
    job |= {"normal": normal.to_dict("list"), "rows": rows.to_dict("list")}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "job.json")).write_text(json.dumps(job))
        return json.loads(subprocess.check_output([python, "-c", DOWHY, path]).splitlines()[-1])


def against_dowhy(python, seed, timed=3):
    """Both get our learned graph. The focus is the root's descendant that has moved most."""
    normal, truth, rows, roots = shocked(100, seed, 30)
    result, graph = learn(normal := normal[:1000]), truth.to_networkx()
    focuses = [
        rows.iloc[k][sorted(nx.descendants(graph, it)) or [it]].abs().idxmax()
        for k, it in enumerate(roots[:timed])
    ]
    start = time.process_time()
    for k, focus in enumerate(focuses):
        result.explain(rows.iloc[[k]], focus)
    ours = time.process_time() - start
    named, seconds, scored, scoring = dowhy(python, result, normal, rows, focuses)
    own = [result.explain(rows.iloc[[k]]).variable[0] for k in range(len(rows))]
    right = [int(np.sum(np.array(it) == roots[: len(it)])) for it in (own, named)]
    print(
        f"CPU s for a row with a focus: {ours / timed:.3f}, attribute_anomalies "
        f"{seconds / timed:.1f} (root first in {right[1]} of {timed}). Of {len(rows)} rows: ours "
        f"{right[0]}, anomaly_scores {hits(scored, [[it] for it in roots])} in {scoring:.2f} s"
    )


def campaign(seed, policy, regulators, nodes=30):
    """Experiments of 200 rows, each followed by a new fit, until no edge is undirected."""
    graph = lrd.simulate_graph(nodes, 2, regulators=regulators, seed=seed)
    data, truth = lrd.simulate_data(graph, 2000, balanced=True, seed=seed)
    rng, system = np.random.default_rng(seed), np.eye(nodes) - truth.weights
    noise, parts, done = (data.to_numpy() @ system).std(axis=0), [data.assign(run="control")], []
    result = learn(data)
    while not (edges := result.edges).directed.all():
        unsettled = {*edges.source[~edges.directed], *edges.target[~edges.directed]}
        if policy == "advised":
            names = result.next_experiments(nodes).variable
        else:
            names = rng.permutation(sorted(unsettled if policy == "open" else truth.names))
        if (name := next((str(it) for it in names if it not in done), None)) is None:
            break
        j, cut, draws = truth.names.index(name), system.copy(), rng.normal(size=(200, nodes))
        cut[:, j], draws[:, j] = np.eye(nodes)[j], draws[:, j] + 2 / noise[j]
        run = pd.DataFrame(draws * noise @ np.linalg.inv(cut), columns=truth.names)
        parts.append(run.assign(run=f"set {name}"))
        done.append(name)
        targets = {f"set {it}": [it] for it in done}
        result = learn(pd.concat(parts, ignore_index=True), condition="run", targets=targets)
    return len(done), lrd.compare(truth, result).shd


def campaigns(seeds):
    policies = {"advised": "next_experiments", "any": "random", "open": "random at open edges"}
    for regulators, (policy, label) in itertools.product((6, None), policies.items()):
        count, errors = np.mean([campaign(seed, policy, regulators) for seed in seeds], axis=0)
        graphs = f"{regulators or 'no'} regulators"
        print(f"{graphs}, {label}: {count:.1f} experiments, and then {errors:.1f} wrong edges")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["what-if", "effect", "explain", "next"])
    parser.add_argument("--dowhy", help="a Python that has DoWhy")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--seeds", type=int, default=10)
    asked = parser.parse_args()
    logging.disable(logging.WARNING)
    seeds = range(asked.first_seed, asked.first_seed + asked.seeds)
    simulated = {"what-if": what_if, "effect": coverage, "explain": shocks, "next": campaigns}
    measured = {"what-if": tunnel, "effect": training, "explain": lambda: logs(asked.dowhy)}
    for part in asked.parts:
        simulated[part](seeds)
        if part in measured and "LOWRANKDAG_DATA" in os.environ:
            measured[part]()
        if part == "explain" and asked.dowhy:
            against_dowhy(asked.dowhy, asked.first_seed)


if __name__ == "__main__":
    main()
