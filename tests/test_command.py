import io
import json
import os
import signal
import subprocess
import sys

import pandas as pd
import pytest
from support import CHAIN, COLLIDER, draw, low_rank_problem, run

import lowrankdag as lrd
from lowrankdag import cli


@pytest.fixture
def call(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in a folder that has data.csv."""
    monkeypatch.chdir(tmp_path)
    draw(COLLIDER).to_csv("data.csv", index=False)

    def call_with(line, *more):
        monkeypatch.setattr(sys, "argv", ["lowrankdag", *line.split(), *map(str, more)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return call_with


def test_simulate_learn_compare_rank_report(call, tmp_path):
    assert call("simulate --nodes 20 --degree 4 --rank 3 --samples 2000 --seed 1 -o sim")[0] == 0
    code, out, err = call("learn sim/data.csv --method notears --rank 2-4,full -j 1 -o g.json")
    assert (code, out) == (0, "")
    assert "Converged" in err
    assert [each["rank"] for each in lrd.load("g.json").candidates] == [2, 3, 4, "full"]
    assert json.loads(call("compare sim/truth.json g.json --json")[1])["shd"] == 0
    assert json.loads(call("rank g.json --json")[1])["max_rank"] == 3
    assert lrd.load("g.json").hubs[0] in call("rank g.json")[1]
    assert call("report g.json -o g.html")[0] == 0
    assert "Rank selection" in (tmp_path / "g.html").read_text("utf-8")


def test_table_options_reach_the_reader(call):
    assert call("learn data.csv --exclude a --no-header --skip-rows 1")[0] == 2
    assert call("learn data.csv --columns 1,2 --no-header --skip-rows 1 -o g.json")[0] == 0
    assert lrd.load("g.json").names == ["1", "2"]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("learn nowhere.csv", "nowhere.csv"),
        ("learn data.csv --method notear", "nearest is 'notears'"),
        ("learn data.csv --method pc --rank 2", "pc does not use --rank"),
        ("learn data.csv --rank 0", "rank must be"),
        ("learn data.csv --rank 9", "only 3 variables"),
        ("learn data.csv --time-limit -1", "--time-limit must"),
        ("learn data.csv -o graph.doc", "must end in"),
        ("learn data.csv -o nowhere/graph.json", "no folder"),
        ("learn data.csv -o data.csv", "would be overwritten"),
        ("learn data.csv -o graph.json --title T", "--title"),
        ("learn data.csv --knowledge data.csv", "not TOML"),
        ("report data.csv -o r.html", "not a saved result"),
        ("simulate --nodes 20 --edges 190 --rank 3 -o sim", "54 edges"),
        ("simulate -o sim", "--nodes"),
        ("learn", "DATA"),
    ],
)
def test_a_mistake_exits_2_with_a_message_and_writes_nothing(call, tmp_path, line, words):
    code, out, err = call(line)
    assert (code, out) == (2, "")
    assert words.lower() in err.lower()
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


def test_standard_input_gives_the_same_csv_under_any_hash_seed():
    text = low_rank_problem(15, 2, 3, 100)[0].to_csv(index=False)
    first, second = (
        run("learn", "-", input=text, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    )
    assert first.stdout == second.stdout
    assert list(pd.read_csv(io.StringIO(first.stdout))) == [
        "source",
        "target",
        "weight",
        "directed",
    ]
    assert "hub-search" in first.stderr


def test_progress_shows_and_ctrl_c_exits_cleanly(tmp_path):
    low_rank_problem(80, 8, rows=200)[0].to_csv(tmp_path / "data.csv", index=False)
    # A shell starts background jobs with SIGINT ignored, and they pass that on.
    code = "import signal as s, lowrankdag.cli as c; s.signal(2, s.default_int_handler); c.main()"
    command = [
        sys.executable,
        "-c",
        code,
        "learn",
        "data.csv",
        "--effort",
        "10000",
        "-o",
        "graph.json",
    ]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        assert any("Searching" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["data.csv"]


@pytest.mark.parametrize(
    ("data", "truth", "least_tpr"),
    [
        ("sachs/sachs.2005.continuous.txt", "sachs/sachs.2005.ground.truth.graph.txt", 0.4),
        ("light-tunnel/uniform_reference.csv", "light-tunnel/truth_varying.csv", 0.5),
        ("syntren/data1.npy", "syntren/truth_1.csv", 0.1),
        ("dream4/insilico_size100_1_multifactorial.tsv", "dream4/truth_1.csv", 0.1),
    ],
)
def test_public_files_run_as_they_are(call, public_data, data, truth, least_tpr):
    assert call("learn --adjust none -o g.json", public_data / "real" / data)[0] == 0
    scores = json.loads(call("compare --json", public_data / "real" / truth, "g.json")[1])
    assert scores["tpr"] >= least_tpr


def test_a_covariance_matrix_serves_the_methods_that_need_no_more(tmp_path):
    data = draw(COLLIDER)
    data.corr().to_csv(path := tmp_path / "correlations.csv")
    assert "a,c," in run("learn", path, "--rows", 1000).stdout
    for method in ("pc", "ges", "mmhc", "notears"):
        edges = lrd.learn(data.cov(), method, rows=1000).edges
        assert set(edges.source + edges.target) == {"ac", "bc"}
    for name, options in [
        ("cam", {"method": "cam"}),
        ("direct-lingam", {"method": "direct-lingam"}),
        ("hub-search", {"mechanism": "additive"}),
        ("bootstrap", {"bootstrap": 10}),
        ("lags", {"lags": 1}),
    ]:
        with pytest.raises(lrd.InputError, match=f"{name}.* needs the rows themselves"):
            lrd.learn(path, rows=1000, **options)


def test_codes_for_gaps_and_counts_are_flags(tmp_path):
    data = draw(COLLIDER, 300).assign(n=[1, 2, 3] * 100)
    data.loc[:9, "a"] = -2
    data.to_csv(path := tmp_path / "data.csv", index=False)
    notices = run("learn", path, "--missing", "-2,refused", "--counts", "n").stderr
    assert "stand for 600" in notices
    assert "Missing: 19 cells" in notices


def test_an_input_is_not_overwritten_under_another_name(call, tmp_path):
    os.link("data.csv", "same.csv")  # As Data.csv is data.csv where case does not matter.
    before = (tmp_path / "data.csv").read_bytes()
    for flag in ("-o", "--ranking"):
        assert "would be overwritten" in call(f"learn data.csv --method pc {flag} same.csv")[2]
    with (tmp_path / "data.csv").open() as file:
        assert "would be overwritten" in run("learn", "-", "-o", "data.csv", stdin=file).stderr
    assert (tmp_path / "data.csv").read_bytes() == before
    call("simulate --nodes 4 --degree 1 -o sim")
    before = (tmp_path / "sim/data.csv").read_bytes()
    assert "would be overwritten" in call("simulate --graph sim/truth.json --seed 1 -o sim")[2]
    assert (tmp_path / "sim/data.csv").read_bytes() == before


@pytest.mark.parametrize("line", ["learn", "learn data.csv", "learn data.csv -o", "rank"])
def test_an_error_shows_control_characters_as_escapes(call, line):
    code, _, err = call(line, "x\x1b]0;title\a\u202e")
    assert code == 2
    assert r"x\x1b]0;title\x07\u202e" in err


def test_a_terminal_gets_escapes_and_a_pipe_the_names(call, monkeypatch):
    draw(COLLIDER).rename(columns={"a": "a\x1b[2J"}).to_csv("data.csv", index=False)
    assert "a\x1b[2J,c" in call("learn data.csv --method pc")[1]
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    assert r"a\x1b[2J → c" in call("learn data.csv --method pc")[1]


@pytest.mark.skipif(sys.platform != "linux", reason="other systems refuse such a name")
def test_arguments_that_are_not_utf8(call, tmp_path):
    (tmp_path / "data.csv").rename(name := os.fsdecode(b"\xe4pfel.csv"))
    assert call(f"learn {name} --method pc -o g.json -o g.html --title {name}")[0] == 0
    assert "pfel.csv" in (tmp_path / "g.html").read_text("utf-8")
    assert lrd.load("g.json").names == list("abc")


def test_quick_corrections_add_to_a_file_of_knowledge(tmp_path):
    draw(CHAIN).assign(d=draw(CHAIN, seed=1).a).to_csv(tmp_path / "data.csv", index=False)
    (tmp_path / "known.toml").write_text('required = [["d", "a"]]')
    flags = "--forbid b c --forbid d b --require d c --root d --leaf a --knowledge known.toml"
    assert run("learn", "data.csv", *flags.split(), "-o", "g.json", cwd=tmp_path).returncode == 0
    result = lrd.load(tmp_path / "g.json")
    assert set(zip(result.edges.source, result.edges.target, strict=True)) == {
        *map(tuple, ["da", "dc", "ba", "cb"])
    }
