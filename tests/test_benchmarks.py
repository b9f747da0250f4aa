import json
import subprocess
import sys
from pathlib import Path

import distributed
import pytest

from benchmarks import grades, tables
from benchmarks.catalogue import EXPERIMENTS
from benchmarks.figures import LISTINGS
from lowrankdag.findings.links import REAL

ROOT = Path(__file__).parent.parent
ROWS = tables.read_rows(ROOT / "benchmarks/published.jsonl")
MANUAL = "".join(page.read_text("utf-8") for page in ROOT.glob("docs/*.md"))


@pytest.mark.parametrize("name", EXPERIMENTS)
def test_the_manual_shows_the_published_rows(name):
    assert tables.table(EXPERIMENTS[name], tables.cells_of(EXPERIMENTS[name], ROWS)) in MANUAL


@pytest.mark.parametrize("name", LISTINGS)
def test_the_manual_lists_the_other_published_figures(name):
    assert any(map(LISTINGS[name].chosen, ROWS.values()))
    assert LISTINGS[name].table(ROWS) in MANUAL


def test_speed_has_no_ratios_without_the_peers_rows():
    speed, ours = EXPERIMENTS["speed"], {key: ROWS[key] for key in ROWS if key[1] == "hub search"}
    assert len(tables.table(speed, tables.cells_of(speed, ours)).splitlines()) == 2


def test_the_summary_and_the_manual_give_the_measured_rates_of_the_grades():
    real, seen = grades.by_grade(grades.counts_of(ROWS)[grades.PUBLIC_TABLES]).T
    assert list(REAL.values()) == (real / seen).round(2).tolist()
    assert grades.grades_table(ROWS) in MANUAL
    assert grades.knowledge_table(ROWS) in MANUAL


def test_the_runner_records_a_timeout_resumes_and_runs_on_a_cluster(tmp_path):
    def rows_after(*options):
        command = [sys.executable, "-m", "benchmarks", "gaussian", "--only", "LISTEN", *options]
        subprocess.run([*command, "--out", tmp_path], cwd=ROOT, check=True)
        return [
            json.loads(line) for line in (tmp_path / "fits.jsonl").read_text().split("\n") if line
        ]

    (row,) = rows_after("--time-limit", "0.001")
    assert (row["status"], row["seed"]) == ("timed out", 1000)
    assert "1 timed out" in (tmp_path / "gaussian.md").read_text("utf-8")

    options = {"processes": False, "protocol": "tcp://", "host": "127.0.0.1", "n_workers": 1}
    with distributed.LocalCluster(**options, dashboard_address=None) as cluster:
        _, again = rows_after("--scheduler", cluster.scheduler_address)
    assert (again["status"], again["timed"]) == ("done", False)
    assert "numpy" in again["versions"]
    assert len(rows_after()) == 2
