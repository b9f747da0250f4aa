"""What the command shows to someone at a terminal."""

import os
import re
import subprocess
from contextlib import suppress

import pytest
from support import CHAIN, COLLIDER, COMMAND, draw, low_rank_problem, run

import lowrankdag as lrd
from lowrankdag.cli.advice import with_flags


def on_terminal(*arguments, columns=80):
    """The lines of standard output, which is a pseudo-terminal."""
    ours, theirs = pytest.importorskip("pty").openpty()
    environment = os.environ | {"COLUMNS": str(columns)}
    with subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=theirs, env=environment) as job:
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # The other end was closed.
            while more := os.read(ours, 4096):
                shown += more
    os.close(ours)
    assert job.returncode == 0
    return shown.decode().strip().splitlines()


def test_a_terminal_gets_the_strongest_links_and_a_pipe_all_the_edges(tmp_path):
    result = lrd.learn(low_rank_problem(20, 3, 4)[0])
    result.save(graph := tmp_path / "graph.json")
    result.save(edges := tmp_path / "edges.csv")
    heading, first, *others, last = on_terminal("report", graph)
    best = result.links.loc[result.links.strength.idxmax()]
    assert heading.split()[:4] == ["link", "strength", "weight", "grade"]
    assert first.split()[:4:3] == [best.source, f"{best.strength:.2f}"]
    assert last.startswith(f"… and {len(result.edges) - len(others) - 1} more rows. For all")
    assert run("report", graph).stdout == edges.read_text("utf-8")


def test_an_open_edge_has_no_arrow_and_long_names_fit(tmp_path):
    draw(CHAIN).add_suffix("[b]" * 20).to_csv(data := tmp_path / "data.csv", index=False)
    lines = on_terminal("learn", data, columns=60)
    text = "".join(line.split("  ")[0] for line in lines[1:])
    assert (text.count("–"), text.count("→"), text.count("[b]")) == (2, 0, 80)
    assert max(map(len, lines)) <= 60


def test_every_question_is_rounded(tmp_path):
    data = draw(COLLIDER | {"cd": 2, "xy": 1})
    data.to_csv(rows := tmp_path / "rows.csv", index=False)
    lrd.learn(data).save(graph := tmp_path / "graph.json")
    for heading, command, *arguments in [
        ("driver", "report", "--focus", "d"),
        ("adjusted for", "effect", "c", "d", rows),
        ("variable", "what-if", "a=1"),
        ("variable", "explain", rows),
        ("variable", "next"),
    ]:
        lines = on_terminal(command, graph, *arguments)
        assert lines[0].startswith(f"{heading}  ")
        assert len(lines) > 1
        assert not re.search(r"[1-9]\d{4}|True|nan", "".join(lines))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("So. Undo with adjust=no-price.", "So. Undo with --adjust no-price."),
        ("For more, set lags. Undo with lags=0.", "For more, set --lags. Undo with --lags 0."),
        ("If so, try pivot=my tag,value.", "If so, try --pivot 'my tag,value'."),
        ("lags=9 leaves only 1 row to fit.", "--lags 9 leaves only 1 row to fit."),
        ("time_limit must be a number.", "--time-limit must be a number."),
        ("In the data's units, in 'Try lags=1'.", None),
        ("Drivers of y: lags=0 and group=0.", None),
        ("It set aside the rows. Set rows (--rows) to that.", None),
    ],
)
def test_advice_is_spelled_with_flags(text, expected):
    assert with_flags(text) == (expected or text)


def test_the_command_respells_its_advice_and_not_a_name(tmp_path):
    name = "Undo with lags=0"
    draw(COLLIDER).rename(columns={"a": name}).to_csv(data := tmp_path / "d.csv", index=False)
    said = run("learn", data, "--hidden", 1, "--focus", name).stderr
    assert "Undo with --hidden 0." in said
    assert f"drives {name}." in said or f"of {name}:" in said
    assert "Error: --hidden must be" in run("learn", data, "--hidden", -1).stderr
