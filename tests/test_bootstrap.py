import json
import subprocess
import time

import distributed
import numpy as np
import pytest
from support import COLLIDER, COMMAND, draw, is_dag, low_rank_problem, mentions, run

import lowrankdag as lrd
from lowrankdag.exchange import saved
from lowrankdag.findings.stability import Pair, Stability
from lowrankdag.running import parallel


def to_document(result):
    return json.loads(saved.to_text(result))


def test_confidence_tells_strong_edges_from_weak_and_settled_from_open():
    data = draw(COLLIDER | {"xy": 1, "pq": 0.14})
    result = lrd.learn(data, bootstrap=30, n_jobs=1)
    edges = result.edges.set_index(
        result.edges.source.map({"a": "ac", "x": "xy", "y": "xy", "p": "pq", "q": "pq"})
    )
    assert (edges.confidence["ac"], edges.direction_confidence["ac"]) == (1, 1)
    assert (edges.confidence["xy"], edges.direction_confidence["xy"]) == (1, 0)
    assert 0 < edges.confidence["pq"] < 0.9
    assert result.bootstrap.hubs["c"] == 1
    assert len(result.bootstrap.ranks) == 30


def test_a_weights_interval_is_as_wide_as_its_standard_error_says():
    edges = lrd.learn(draw(COLLIDER, 2500), bootstrap=150, n_jobs=1, effort=0.1).edges
    assert np.allclose(edges.weight_high - edges.weight_low, 2 * 1.96 / 50, rtol=0.25)


def test_confident_edges_are_true():
    data, truth = low_rank_problem(25, rows=200, noise="unequal")
    seen = lrd.learn(data, bootstrap=20, n_jobs=1).bootstrap.edges.query("confidence >= 0.9")
    skeleton = truth.to_networkx().to_undirected()
    assert len(seen) > len(truth.edges) / 2
    assert (
        np.mean([skeleton.has_edge(*pair) for pair in zip(seen.source, seen.target, strict=True)])
        >= 0.9
    )


def test_the_consensus_drops_the_least_certain_edge_of_a_cycle():
    shares = {"ab": 0.9, "bc": 0.8, "ca": 0.6, "ad": 0.4}
    pairs = [Pair(i, j, p, p, 1.0) for (i, j), p in shares.items()]
    consensus = Stability(list("abcd"), [2], {}, pairs).consensus
    assert is_dag(consensus.weights)
    assert np.argwhere(consensus.weights).tolist() == [[0, 1], [1, 2]]


def test_local_processes_give_the_same_result(monkeypatch):
    data, _ = low_rank_problem(12, 2, 3, 100)
    here = lrd.learn(data, bootstrap=6, n_jobs=1)
    monkeypatch.setattr(parallel, "PROCESSES_PAY_FROM", -1)
    assert to_document(lrd.learn(data, bootstrap=6, n_jobs=2)) == to_document(here)


def test_a_killed_run_resumes_to_the_same_result(tmp_path):
    low_rank_problem(12, 2, 3, 100)[0].to_csv(data := tmp_path / "data.csv", index=False)
    arguments = ["learn", data, "--bootstrap", "40", "-j", "1", "-o", tmp_path / "graph.json"]
    checkpoint = tmp_path / "graph.json.checkpoint"
    with subprocess.Popen([*COMMAND, *arguments]) as process:
        while process.poll() is None and not (
            checkpoint.exists() and checkpoint.read_text().count("\n") > 3
        ):
            time.sleep(0.01)
        process.kill()
    with checkpoint.open("a") as file:
        file.write('{"edges": [["X1"')
    with pytest.raises(lrd.InputError, match="not a checkpoint of these data and options"):
        lrd.learn(data, bootstrap=40, seed=1, checkpoint=checkpoint)

    assert run(*arguments).returncode == 0
    resumed, unbroken = lrd.load(tmp_path / "graph.json"), lrd.learn(data, bootstrap=40, n_jobs=1)
    assert mentions(resumed, "Resumed")
    assert to_document(resumed) | {"notices": []} == to_document(unbroken) | {"notices": []}
    assert not checkpoint.exists()


def test_a_cluster_gives_the_local_result_even_if_a_worker_is_killed():
    data, _ = low_rank_problem(12, 2, 3, 100)
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options, scheduler_kwargs={"dashboard": False}) as cluster:
        address, killed = cluster.scheduler_address, []

        def kill_a_worker(stage, done):
            if stage == "Resampling" and done > 0.05 and not killed:
                killed.append(cluster.workers[0].process.process._process)
                killed[0].kill()

        ranked = lrd.learn(data, "notears", scheduler=address)
        resampled = lrd.learn(data, bootstrap=40, scheduler=address, progress=kill_a_worker)
    assert killed
    assert to_document(ranked) == to_document(lrd.learn(data, "notears", n_jobs=1))
    assert to_document(resampled) == to_document(lrd.learn(data, bootstrap=40, n_jobs=1))


def test_a_few_resamples_are_said_to_say_little():
    assert mentions(lrd.learn(draw(COLLIDER), bootstrap=1), "1 resampled fit", "little")
    assert not lrd.learn(draw(COLLIDER), bootstrap=20, n_jobs=1).notices
