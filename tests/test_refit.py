"""The page's command repeats the fit that it came from."""

import json
import re
import shlex

import numpy as np
import pytest
from support import COLLIDER, draw, run

import lowrankdag as lrd


@pytest.mark.parametrize(
    ("options", "changed"),
    [
        ({"method": "golem", "rank": [1, "full"], "adjust": "auto", "l1": 0.01}, {}),
        ({"regulators": ["a", 'b, "2"'], "group": 0, "lags": 0, "adjust": "no-price"}, {}),
        ({"condition": "run", "control": "-1 mg", "targets": {"hot": ["a"]}, "bootstrap": 2}, {}),
        ({"method": "pc", "alpha": 0.2, "seed": 4}, {"method": "hub-search"}),
    ],
)
def test_the_command_has_the_options_of_the_fit(tmp_path, options, changed):
    data = draw(COLLIDER).rename(columns={"b": 'b, "2"'})
    if "condition" in options:
        data = data.assign(run=np.repeat(["-1 mg", "hot"], 500), a=data.a + (data.index >= 500))
    data.to_csv(tmp_path / "-my $data.csv", index=False)
    first = lrd.learn(tmp_path / "-my $data.csv", n_jobs=1, **options)
    first.save(tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text("utf-8")
    refit = json.loads(re.search(r'"application/json">(.*?)</script>', page)[1])["refit"]
    for name, text in {refit["file"]: 'roots = ["a"]', **refit["files"]}.items():
        (tmp_path / name).write_text(text, "utf-8")
    _, *command = shlex.split(refit["command"])
    assert run(*command, "-j", 1, cwd=tmp_path).returncode == 0
    second = lrd.load(tmp_path / command[command.index("-o") + 1])
    assert second.method == changed.get("method", first.method)
    same = ["seed"] if changed else first.options.keys() - {"knowledge"}
    assert {it: second.options[it] for it in same} == {it: first.options[it] for it in same}
