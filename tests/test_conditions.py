"""Which label is the control, conditions of several columns, and targets that every run has."""

import numpy as np
import pandas as pd
import pytest
from support import run

import lowrankdag as lrd

SCREEN = {
    ("DMSO", 0): (0, 0),
    ("A", 1): (1, 0),
    ("A", 4): (3, 0),
    ("B", 1): (0, 1),
    ("B", 4): (0, 3),
}


def pathway(runs, columns="run"):
    """``runs`` gives each label the shifts of mek and erk, in raf → mek → erk."""
    rng, parts = np.random.default_rng(0), []
    for label, (on_mek, on_erk) in runs.items():
        raf = rng.normal(size=150)
        mek = 0.8 * raf + on_mek + rng.normal(size=150)
        erk = 0.8 * mek + on_erk + rng.normal(size=150)
        labels = {columns: label} if isinstance(columns, str) else zip(columns, label, strict=True)
        parts.append(pd.DataFrame({**dict(labels), "raf": raf, "mek": mek, "erk": erk}))
    return pd.concat(parts, ignore_index=True)


def shifts(result):
    return {(label, name): size for label, name, size in result.targets.to_numpy()}


@pytest.mark.parametrize(
    ("labels", "control"),
    [
        ([0, 1, 10], None),
        (["0 uM", "0.5 uM", "10 uM"], None),
        (["drug_0", "drug_10", "drug_20"], None),
        (["DMSO_0.0", "drug_1.0", "drug_10.0"], None),
        (["siCtrl", "siWT1", "siREF1"], None),
        (["normal", "incident", "outage"], None),
        (["before", "after", "later"], None),
        (["old", "control", "new"], "old"),
        ([2.0, 5.0, 0.0], 2),
    ],
)
def test_shifts_are_measured_from_the_control(labels, control):
    data = pathway({label: (1.5 * k, 0) for k, label in enumerate(labels)})
    targets = lrd.learn(data, condition="run", control=control).targets
    assert set(targets.target) == {"mek"}
    assert sorted(targets["shift"]) == pytest.approx([1.5, 3], abs=0.3)


@pytest.mark.parametrize("condition", [["drug", "dose"], "drug"])
def test_each_dose_of_each_drug_has_its_own_shift(condition):
    result = lrd.learn(pathway(SCREEN, ["drug", "dose"]), condition=condition)
    wanted = {("A / 1", "mek"): 1, ("A / 4", "mek"): 3, ("B / 1", "erk"): 1, ("B / 4", "erk"): 3}
    assert shifts(result) == pytest.approx(wanted, abs=0.35)
    assert set(result.names) == {"raf", "mek", "erk"}
    assert any("for a dose" in it for it in result.notices) == (condition == "drug")


def test_given_targets_come_first_and_may_name_a_part_of_a_condition():
    data, given = pathway(SCREEN, ["drug", "dose"]), {"A": "raf", ("B", 4): "mek"}
    targets = lrd.learn(data, condition=["drug", "dose"], targets=given).targets
    assert targets.groupby("condition").target.agg(list).to_dict() == {
        "A / 1": ["raf", "mek"],
        "A / 4": ["raf", "mek"],
        "B / 1": ["erk"],
        "B / 4": ["mek", "erk"],
    }


def test_the_command_takes_a_control_and_several_columns(tmp_path):
    pathway(SCREEN, ["drug", "dose"]).to_csv(table := tmp_path / "screen.csv", index=False)
    options = "--condition", "drug", "--condition", "dose", "--control", "B / 1"
    run("learn", table, *options, "-o", tmp_path / "screen.json")
    found = shifts(lrd.load(tmp_path / "screen.json"))
    assert found["DMSO / 0", "erk"] == pytest.approx(-1, abs=0.35)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"control": "DMSO"}, "needs condition"),
        ({"condition": "drug", "control": "DMS0"}, "control names the condition 'DMS0'"),
        ({"condition": "drug", "control": {}}, "control must hold names"),
        ({"condition": "drug", "control": "A", "targets": {"A": "mek"}}, "is the control"),
        ({"condition": ["drug", "dos"]}, "condition.*'dos'"),
        ({"condition": []}, "condition must be"),
    ],
)
def test_a_wrong_control_or_condition_is_refused_by_name(options, words):
    with pytest.raises(lrd.InputError, match=words):
        lrd.learn(pathway(SCREEN, ["drug", "dose"]), **options)


def test_a_shift_that_every_run_has_is_no_target_unless_the_runs_are_doses():
    rng, runs = np.random.default_rng(0), np.repeat(np.arange(7), 150)
    values = rng.normal(size=(len(runs), 7)) + 2 * (runs[:, None] == np.arange(7))
    values[:, 0] = rng.normal(size=len(runs)) + (runs > 0) + 3 * (runs == 1)
    data = pd.DataFrame(values, columns=list("abcdefg")).assign(run=runs)
    own = {(str(k), "abcdefg"[k]) for k in range(1, 7)}
    assert set(shifts(lrd.learn(data, condition="run"))) == own | {("1", "a")}
    data[list("bcdefg")] = rng.normal(size=(len(runs), 6))
    assert set(shifts(lrd.learn(data, condition="run"))) == {(str(k), "a") for k in range(1, 7)}
