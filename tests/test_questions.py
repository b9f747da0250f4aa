"""Answers from a fitted model, against the true model, brute force and textbook formulas."""

import io
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import CHAIN, COLLIDER, draw, run

import lowrankdag as lrd
from benchmarks.questions import known_model, learn, shocked
from lowrankdag.findings.core import tables_of
from lowrankdag.findings.links import Link

ORDER = lrd.Knowledge(tiers=[["u"], ["x"], ["m"], ["y"]])
FORK = COLLIDER | {"cd": 2, "ce": -1}


@cache
def fitted(kind, **options):
    data = known_model(kind, 3000, 1)
    return data, learn(data, knowledge=ORDER, **options)


def outcome(frame):
    return frame.y if pd.api.types.is_numeric_dtype(frame.y) else frame.y == "yes"


def true_mean(kind, setting=None):
    return outcome(known_model(kind, 50_000, 0, setting)).mean()


@pytest.mark.parametrize("kind", ["linear", "logged", "curved", "yes/no", "delayed"])
def test_what_if_agrees_with_setting_it_in_the_true_model(kind, tmp_path):
    result, true = fitted(kind)[1], true_mean(kind, 1.8) - true_mean(kind)
    result.save(tmp_path / "graph.json")
    table = lrd.load(tmp_path / "graph.json").what_if({"x": 1.8})
    assert table.equals(result.what_if({"x": 1.8}))
    assert set(table.variable) == {"m", "y"}
    row = table[table.variable == "y"].iloc[-1]
    assert row.change == pytest.approx(true, rel=0.1)
    assert row.before == pytest.approx(true_mean(kind), abs=0.1)
    assert 0.01 < (row.high - row.low) / true < 0.3


def test_the_range_of_one_edge_is_that_of_least_squares():
    data = draw({"ab": 1}, 200)
    row = learn(data, knowledge=lrd.Knowledge(roots=["a"])).what_if({"a": 2}).iloc[0]
    line, step = stats.linregress(data.a, data.b), 2 - data.a.mean()
    assert row.change == pytest.approx(line.slope * step)
    assert row.high - row.change == pytest.approx(1.96 * line.stderr * step, rel=0.25)


def test_the_transform_option_keeps_answers_in_the_units_of_the_data():
    data, result = fitted("logged", transform="log")
    change = result.what_if({"x": 1.8}).set_index("variable").change["y"]
    assert change == pytest.approx(true_mean("logged", 1.8) - true_mean("logged"), rel=0.12)
    assert not result.explain(data[:20]).attrs["stands_out"]


def test_a_delayed_change_builds_up_step_by_step():
    result = fitted("delayed")[1]
    tables = (result.what_if({"x": 2}, steps=k).set_index("variable") for k in range(4))
    assert [it.change["m"] for it in tables] == pytest.approx([0, 0, 1.6, 2.4], abs=0.15)


def test_what_if_spans_open_directions_and_warns_outside_the_data(caplog):
    table = learn(draw(CHAIN)).what_if({"b": 10}).set_index("variable")
    assert (table.low <= 0).all()
    assert table.high.to_dict() == pytest.approx({"a": 5, "c": 10}, rel=0.12)
    assert "outside the range of 'b'" in table.attrs["answer"]
    assert "outside the range" in caplog.text


def test_an_effect_needs_no_edge_and_has_the_robust_error_of_a_difference():
    rng = np.random.default_rng(3)
    treated = rng.random(400) < 0.3
    data = draw({"ab": 1}, 400).assign(arm=np.where(treated, "yes", "no"))
    data["pay"] = 0.1 * treated + rng.normal(size=400) * (1 + treated)
    result = learn(data, knowledge=lrd.Knowledge(forbidden=[("arm", "pay"), ("pay", "arm")]))
    answer = result.effect("arm", "pay", data)
    welch = stats.ttest_ind(data.pay[treated], data.pay[~treated], equal_var=False)
    assert (answer.low, answer.high) == pytest.approx(tuple(welch.confidence_interval()), abs=0.01)
    assert answer.settled
    assert "from 'no' to 'yes'" in str(answer)


@pytest.mark.parametrize("kind", ["linear", "logged", "curved", "yes/no"])
def test_a_contrast_is_that_of_the_true_model(kind):
    data, result = fitted(kind)
    answer = result.effect("x", "y", data, between=(0.5, 1.5))
    assert answer.estimate == pytest.approx(true_mean(kind, 1.5) - true_mean(kind, 0.5), rel=0.2)
    assert answer.adjusted_for == ["u"]
    assert abs(answer.table.estimate.iloc[-1] / answer.estimate - 1) > 0.1  # It is confounded.


def test_a_delayed_effect_is_read_after_its_delay():
    data, result = fitted("delayed")
    found = [result.effect("x", "m", data, steps=k).estimate for k in (None, 1, 3)]
    assert found == pytest.approx([0.8, 0, 0.4], abs=0.07)


def test_the_interval_spans_open_directions():
    answer = learn(data := draw(CHAIN)).effect("a", "b", data)
    assert answer.low == 0
    assert answer.estimate == pytest.approx(1, abs=0.1)
    assert not answer.settled


def test_errors_respect_groups_whose_slopes_differ():
    rng, site = np.random.default_rng(0), np.repeat(np.arange(25), 40)
    x, slopes = rng.normal(size=1000), rng.normal(1, 1, 25)
    shift = rng.normal(0, 3, 25)[site]
    data = pd.DataFrame({"site": site, "x": x + shift, "y": slopes[site] * x - shift})
    answer = learn(data, group="site", knowledge=lrd.Knowledge(leaves=["y"])).effect("x", "y", data)
    assert answer.estimate == pytest.approx(slopes.mean(), abs=0.15)
    assert answer.high - answer.estimate == pytest.approx(2.06 * stats.sem(slopes), rel=0.3)


def test_a_shared_cause_unsettles_only_the_effects_that_it_confounds():
    result = learn(data := draw(FORK))

    def settled(*pairs):
        shared = [Link(*pair, "shared", 0, None, None, "none") for pair in pairs]
        tables = replace(tables_of(result), links=tables_of(result).links + shared)
        return replace(result, _tables=tables).effect("c", "d", data).settled

    assert [settled(it) for it in ("cd", "ce", "ad", "ac")] == [False, True, True, True]
    assert not settled("ca", "ad")  # Adjusting for a opens this path.


def test_groups_that_hardly_overlap_are_not_trusted():
    data = draw({"ay": 1})
    for noise, trusted in ((0.2, False), (3, True)):
        data["t"] = 1 * (data.a + noise * np.random.default_rng(1).normal(size=1000) > 0)
        known = lrd.Knowledge(tiers=[["a"], ["t"], ["y"]])
        answer = learn(data, knowledge=known).effect("t", "y", data)
        assert answer.settled == trusted == ("hardly overlap" not in str(answer))


def test_wild_cells_do_not_decide_an_effect():
    data = draw(FORK)
    data.loc[::100, "c"] = np.linspace(-60, 60, 10) * 3
    answer = learn(data).effect("c", "d", data)
    assert answer.estimate == pytest.approx(2, abs=0.15)
    assert "10 wild cells" in str(answer)


def test_explain_names_a_shock_and_lets_normal_rows_pass():
    normal, _, rows, roots = shocked(20, 0, 30)
    result = learn(normal[:1000])
    assert sum(result.explain(rows.iloc[k]).variable[0] == it for k, it in enumerate(roots)) >= 27
    answers = [result.explain(normal[k : k + 5]).attrs["answer"] for k in range(1000, 1150, 5)]
    assert sum(it.startswith("Nothing stands out") for it in answers) >= 28


def test_a_root_is_found_whichever_way_the_open_edges_are_listed():
    result = learn(draw({"ab": 2, "bc": 1}))
    for root, row in {"a": [8, 16, 16], "b": [0, 8, 8], "c": [0, 0, 8]}.items():
        assert result.explain(pd.DataFrame([row], columns=[*"abc"])).variable[0] == root


def test_contributions_are_each_noise_times_its_total_effect():
    row = pd.DataFrame([{"a": 3, "b": 0, "c": 8, "d": 15, "e": 0}])  # Noises 3, 0, 5, −1 and 8.
    table = learn(draw(FORK, 20_000)).explain(row, focus="d").set_index("variable")
    expected = {"a": 6, "b": 0, "c": 10, "d": -1, "e": 0}
    assert table.contribution.to_dict() == pytest.approx(expected, abs=0.2)


@pytest.mark.parametrize("kind", ["logged", "curved", "yes/no", "delayed"])
def test_contributions_add_up_to_the_shift(kind):
    table = fitted(kind)[1].explain(known_model(kind, 200, 2, 2.5), "y").set_index("variable")
    assert table.contribution.sum() == pytest.approx(table["shift"]["y"])
    assert table.contribution["x"] == pytest.approx(table["shift"]["y"], rel=0.3)


def test_a_contribution_passes_through_a_category():
    def rows(count, shift):
        rng = np.random.default_rng(count)
        load, near, far = rng.normal(size=(3, count))
        gear = np.digitize(2 * (load := load + shift) + near, [-1, 1])
        named = np.array(["low", "mid", "top"])[gear]
        return pd.DataFrame({"load": load, "gear": named, "heat": np.array([0, 4, 1])[gear] + far})

    result = learn(rows(2000, 0), knowledge=lrd.Knowledge(tiers=[["load"], ["gear"], ["heat"]]))
    table = result.explain(rows(300, 2), "heat").set_index("variable")
    assert table.contribution["load"] == pytest.approx(table["shift"]["heat"], abs=0.15)


def test_columns_that_were_set_aside_can_be_the_root():
    data = draw(FORK).assign(valve=1.5, state="ok", rare=np.nan)
    data["copy"] = 1.8 * data.c + 32
    data.loc[::30, "rare"] = np.random.default_rng(0).normal(size=34)
    result, row = learn(data), data[:1]
    assert {"valve", "state", "rare", "copy"} <= set(result.set_aside)
    assert not result.explain(row).attrs["stands_out"]
    for name, value in {"valve": 1.4, "state": "down", "rare": 9, "copy": row["copy"] + 1}.items():
        assert result.explain(row.assign(**{name: value})).attrs["stands_out"] == [name]
    followed = row.copy()
    followed[["c", "copy", "d", "e"]] += [9, 16.2, 18, -9]
    assert result.explain(followed).attrs["stands_out"] == ["c"]


def test_a_total_follows_all_of_its_parts():
    parts = pd.DataFrame(np.random.default_rng(0).normal(size=(500, 9))).add_prefix("part ")
    data = parts.assign(total=parts.sum(axis=1))
    result = learn(data)
    assert result.explain(data[:1] + 9 * (data.columns > "part 7")).attrs["stands_out"] == [
        "part 8"
    ]
    assert result.explain(data[:1] + (data.columns == "total")).attrs["stands_out"] == ["total"]


def timed_log():
    log = known_model("delayed", 1500, 4)
    log["u"] += 6 * np.sin(np.arange(1500) * 2 * np.pi / 24)
    return log.assign(time=pd.date_range("2024-01-01", periods=1500, freq="h"), valve=1.0)


def test_new_rows_are_placed_by_their_stamps():
    result, rows = learn((log := timed_log())[:1200]), log[1200:1248]
    table = result.explain(rows)
    assert not table.attrs["stands_out"]
    pd.testing.assert_frame_equal(result.explain(rows.sample(frac=1, random_state=0)), table)
    late = rows.assign(time=rows.time + pd.Timedelta(hours=12))  # The cycle is then out of phase.
    assert result.explain(late).variable[0] == "u"


def test_the_command_explains_a_stretch_of_a_log(tmp_path):
    log = timed_log()
    log.loc[720:729, "valve"] = 0.0
    log.to_csv(path := tmp_path / "log.csv", index=False)
    done = run("explain", path, "--from", "2024-01-31", "--to", "2024-01-31 09:00")
    assert pd.read_csv(io.StringIO(done.stdout)).loc[0, ["variable", "shift"]].tolist() == [
        "valve",
        -1,
    ]
    assert "The likeliest root is 'valve'" in done.stderr
    assert "take in no row" in run("explain", path, "--from", "2031-01-01").stderr


def test_experiments_settle_what_brute_force_says():
    result = learn(draw(chain := {"ab": 1, "bc": 1, "cd": 1, "de": 1}))
    # A chain's DAGs differ in their source. An experiment tells on which side of it that lies.
    dags = {source: [k >= j for k in range(4)] for j, source in enumerate("abcde")}
    seen = {source: tuple(dag[1:3]) for source, dag in dags.items()}
    alike = ([dags[it] for it in dags if seen[it] == seen[source]] for source in dags)
    expected = np.mean([(np.ptp(np.array(it, int), axis=0) == 0).sum() for it in alike])
    table = result.next_experiments(5)
    assert table.variable[0] == "c"
    assert table.settles[0] == pytest.approx(expected, abs=0.3)
    assert table.settles.sum() == pytest.approx(len(chain))


def test_experiments_keep_to_the_focus():
    result = learn(draw({"ha": 1, "hb": 1, "hc": 1, "xy": 1}))
    assert result.next_experiments(3).to_numpy().tolist() == [["h", 3], ["x", 1]]
    assert result.next_experiments(3, focus="y").variable.tolist() == ["x"]
    assert learn(draw(COLLIDER)).next_experiments().empty


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_result_says_what_to_run(version):
    old = lrd.load(Path(__file__).with_name("saved") / f"version-{version}.json")
    a, b = old.names[:2]
    asked = {
        "effect": (a, b, None),
        "what_if": ({a: 1},),
        "explain": (None,),
        "next_experiments": (),
    }
    for question, arguments in asked.items():
        with pytest.raises(lrd.InputError, match="Run: lowrankdag learn"):
            getattr(old, question)(*arguments)


def test_a_covariance_matrix_gives_changes_but_cannot_judge_rows():
    result = learn((data := draw(FORK) + 50).cov(), rows=1000)
    assert result.effect("c", "d", data).settled
    table = result.what_if({"c": 1})
    assert table.change[0] == pytest.approx(2, abs=0.1)
    assert "counted from its mean" in table.attrs["answer"]
    with pytest.raises(lrd.InputError, match="no means"):
        result.explain(data)


def test_new_rows_must_match_the_old():
    data = fitted("yes/no")[0].round(3)
    with_unit = data.assign(m=data.m.astype(str) + " kg")
    result = learn(with_unit, knowledge=ORDER)
    wrong = {
        "no column 'x'.*nearest is 'X'": data.rename(columns={"x": "X"}),
        "'y' has 'maybe'": data.assign(y="maybe"),
        "'m' is in lb, but the fit had it in kg": data.assign(m=data.m.astype(str) + " lb"),
        "no usable column 'x'": data.assign(x="high"),
    }
    for message, rows in wrong.items():
        with pytest.raises(lrd.InputError, match=message):
            result.explain(rows[:50])
        with pytest.raises(lrd.InputError, match=message):
            result.effect("x", "y" if "maybe" in message else "m", rows)
    assert "units the same" in str(result.effect("x", "y", data.assign(x=data.x * 1000)))
    for message, settings in {"takes a number": {"x": "a"}, "did not meet": {"y": "no?"}}.items():
        with pytest.raises(lrd.InputError, match=message):
            result.what_if(settings)
    with pytest.raises(lrd.InputError, match="steps is for a time series"):
        result.what_if({"x": 1}, steps=2)


def test_the_commands_print_the_same_tables(tmp_path):
    data, graph, rows = draw(FORK | {"xy": 1}), tmp_path / "graph.json", tmp_path / "rows.csv"
    (result := learn(data)).save(graph)
    data.to_csv(rows, index=False)
    expected = {
        ("effect", "c", "d", rows): result.effect("c", "d", data).table,
        ("what-if", "a=1", "b=-2"): result.what_if({"a": 1, "b": -2}),
        ("explain", rows, "--focus", "d"): result.explain(data, "d"),
        ("next", 2): result.next_experiments(2),
    }
    for (command, *arguments), table in expected.items():
        done = run(command, graph, *arguments)
        printed = pd.read_csv(io.StringIO(done.stdout), keep_default_na=False)
        pd.testing.assert_frame_equal(printed, table, check_dtype=False)
        assert done.stderr[:20] == table.attrs["answer"][:20]


def test_an_effect_allows_for_every_column_of_a_condition():
    rng = np.random.default_rng(0)
    drug, dose = np.repeat(["DMSO", "A", "A"], 300), np.repeat([0, 1, 5], 300)
    a, b = dose + rng.normal(size=(2, 900))
    data = pd.DataFrame({"drug": drug, "dose": dose, "a": a, "b": b})
    effect = lrd.learn(data, condition=["drug", "dose"]).effect("a", "b", data)
    assert effect.low < 0 < effect.high


def test_a_level_too_rare_to_be_drawn_keeps_its_range_in_bounds():
    rng = np.random.default_rng(0)
    x = np.r_[["c"], rng.choice(list("abdefgh"), 40_000)]
    data = pd.DataFrame({"x": x, "y": rng.normal(size=len(x)) + (x == "a") + 2 * (x == "b")})
    (row,) = lrd.learn(data, adjust="none").what_if({"x": "c"}).itertuples()
    assert -3 < row.low <= row.high < 3
