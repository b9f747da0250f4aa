"""Logs: their stamps, delays, trends and gaps."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import COLLIDER, draw, marked, mentions, run

import lowrankdag as lrd
from lowrankdag.model.timeline import Clock
from lowrankdag.running.budget import Budget
from lowrankdag.stats import em
from lowrankdag.stats.autoregression import Autocorrelation
from lowrankdag.tables.stamps import stamps_of

RIVER = {("rain", "flow", 1), ("flow", "level", 0)}


def learn(data, **options):
    return lrd.learn(data, n_jobs=1, **options)


def river(rows=800, delay=1, seed=0, freq="D", start="2020-01-01"):
    x = np.random.default_rng(seed).normal(size=(rows, 3))
    for t in range(delay, rows):
        x[t] += 0.6 * x[t - 1]
        x[t, 1] += 0.7 * x[t - delay, 0]
        x[t, 2] += 0.8 * x[t, 1]
    data = pd.DataFrame(x, columns=["rain", "flow", "level"])
    return data.assign(date=pd.date_range(start, periods=rows, freq=freq))


def effects(result):
    links = result.links.query("kind in ['instant', 'lagged'] and source != target and drawn")
    return set(zip(links.source, links.target, links.lag, strict=True))


def plant(nodes=20, lags=2, flaws=(), seed=0):
    graph = lrd.simulate_graph(nodes, 3, regulators=nodes // 6, seed=seed)
    return lrd.simulate_data(graph, 2000, lags=lags, flaws=flaws, seed=seed)


@pytest.mark.parametrize(
    ("lags", "flaws"), [(2, ()), (24, ()), (2, "cycle"), (2, "trend"), (12, ("outages", "cycle"))]
)
def test_a_plants_links_are_found_with_their_delays_and_weights(lags, flaws):
    data, truth = plant(lags=lags, flaws=flaws)
    result = learn(data)
    assert lrd.compare(truth, result).f1_with_lags >= 0.93
    both = truth.links.merge(result.links, on=["source", "target", "lag"])
    assert (both.weight_x - both.weight_y).abs().mean() < 0.03


def test_the_order_of_the_rows_changes_nothing_and_is_mentioned():
    data = river()
    usual = learn(data)
    assert effects(usual) == RIVER
    for rows, words in ((data[::-1], "newest"), (data.sample(frac=1, random_state=0), "sorted")):
        result = learn(rows)
        pd.testing.assert_frame_equal(result.links, usual.links)
        assert words in str(result)
    assert ("flow", "rain", 1) in effects(learn(data[::-1], time="none"))


SPELLINGS = {
    "iso": lambda it: it.dt.strftime("%Y-%m-%dT%H:%M:%SZ"),
    "offsets": lambda it: it.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin").astype(str),
    "day first": lambda it: it.dt.strftime("%d/%m/%Y %H:%M"),
    "month first": lambda it: it.dt.strftime("%m/%d/%y %I:%M %p"),
    "dotted": lambda it: it.dt.strftime("%d.%m.%Y %H:%M:%S"),
    "named month": lambda it: it.dt.strftime("%d-%b-%Y %H:%M"),
    "slashed": lambda it: it.dt.strftime("%Y/%m/%d %H:%M"),
    "digits": lambda it: it.dt.strftime("%Y%m%d%H%M"),
    "seconds": lambda it: (it - pd.Timestamp(0)) // pd.Timedelta("1s"),
    "milliseconds": lambda it: (it - pd.Timestamp(0)) // pd.Timedelta("1ms"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_each_spelling_of_a_stamp_is_read(spelling, tmp_path):
    data = river(600, freq="h", start="2021-03-10").sample(frac=1, random_state=0)
    seconds = (data.date - pd.Timestamp(0)).dt.total_seconds()
    data.assign(date=SPELLINGS[spelling](data.date)).to_csv(tmp_path / "log.csv", index=False)
    assert np.array_equal(stamps_of(lrd.read_table(tmp_path / "log.csv")).values, seconds)


def test_stamps_are_found_in_an_index_in_two_columns_and_under_any_name(tmp_path):
    data = river(freq="10min")[::-1]
    data.set_index("date").rename_axis(None).to_csv(tmp_path / "log.csv")
    apart = data.assign(date=data.date.dt.date, hour=data.date.dt.time)
    for table in (data.set_index("date"), tmp_path / "log.csv", apart):
        result = learn(table, focus="level")
        assert effects(result) == RIVER
        assert "rain → flow after 10 min" in str(result)
    counted = data.drop(columns="date").assign(cycle=np.arange(800)[::-1] * 5)
    assert "after 5 in cycle" in str(learn(counted, time="cycle"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "column 'date', the day and the month"),
        ({"time": "data"}, "time names 'data'.*nearest is 'date'"),
        ({"time": "sky"}, "time names 'sky', which holds no dates"),
        ({"time": 3}, "time must be"),
        ({"pivot": "sky"}, "pivot must be two"),
        ({"time": "none", "lags": 300}, "lags=300 leaves only"),
    ],
)
def test_a_wrong_time_is_refused(options, message):
    data = river(240, freq="h")
    data = data.assign(date=data.date.dt.strftime("%d/%m/%Y %H:%M"), sky=["dull", "clear"] * 120)
    with pytest.raises(lrd.InputError, match=message):
        learn(data, **options)


@pytest.mark.parametrize(("freq", "step"), [("MS", "1 month"), ("B", "1 weekday"), ("W", "7 days")])
def test_calendar_steps_lose_no_rows(freq, step):
    result = learn(river(freq=freq, start="1950-01-01"))
    assert (effects(result), result.rows) == (RIVER, 799)
    assert f"in steps of {step}" in str(result)


@pytest.mark.parametrize("freq", ["h", "15min"])
@pytest.mark.parametrize("start", ["2021-03-25", "2021-10-28"])
def test_a_change_of_the_clock_is_no_outage_and_no_repeat(start, freq):
    data = river(freq=freq, start=start)
    local = data.date.dt.tz_localize("UTC").dt.tz_convert("Europe/Berlin").dt.tz_localize(None)
    result = learn(data.assign(date=local))
    assert "1 change of the clock" in str(result)
    pd.testing.assert_frame_equal(result.links, learn(data).links)


def test_only_rows_that_are_really_a_step_apart_are_paired():
    data, rng = river(2000), np.random.default_rng(0)
    kept = rng.random(2000) < 0.45
    result = learn(pd.concat([data[kept], data[kept][:7]]))
    assert (effects(result), result.rows) == (RIVER, (kept[1:] & kept[:-1]).sum())
    assert "leaves 7 rows with no past" in str(result)
    jitter = pd.to_timedelta(rng.normal(0, 4, 2000), "h")
    assert "uneven" in str(learn(data.assign(date=data.date + jitter)))


def test_interleaved_sites_are_series_of_their_own():
    data = pd.concat(river(120, seed=k).assign(site=f"s{k}") for k in range(6))
    result = learn(data.sort_values(["date", "site"]))
    assert (effects(result), result.rows) == (RIVER, 6 * 119)
    recordings = learn(data.drop(columns="date"))
    assert (effects(recordings), recordings.rows) == (RIVER, 6 * 119)


def test_a_long_table_gets_a_hint_and_pivot_reads_it(tmp_path):
    wide = river()
    long = wide.melt("date", var_name="sensor").sample(frac=1, random_state=0)
    assert mentions(learn(long), "pivot=sensor,value")
    long.assign(unit=long.sensor.str[0]).to_csv(tmp_path / "long.csv", index=False)
    result = learn(tmp_path / "long.csv", pivot=("sensor", "value"))
    assert result.lagged_edges.weight.sum() == pytest.approx(learn(wide).lagged_edges.weight.sum())
    assert mentions(result, "Not used: 'unit'")
    printed = run("learn", tmp_path / "long.csv", "--pivot", "sensor,value", "--time", "date")
    assert "flow,level" in printed.stdout
    with pytest.raises(lrd.InputError, match="Data row 2401 is a second value"):
        learn(pd.concat([long, long[:1]]), pivot=("sensor", "value"))


def test_a_long_delay_is_found_and_the_horizon_is_stated():
    data = river(3000, delay=60, freq="h")
    assert "delays of up to 2 days" in str(learn(data))
    result = learn(data, lags=72)
    assert effects(result) == {("rain", "flow", 60), ("flow", "level", 0)}
    rain = result.drivers("level").set_index("source").loc["rain"]
    assert (rain.lag, rain.total) == (60, pytest.approx(0.7 / 0.4 * 0.8 / 0.4, rel=0.2))


def test_a_switch_acts_after_a_delay():
    rng = np.random.default_rng(0)
    on, room = np.cumsum(rng.random(1500) > 0.8) % 2, rng.normal(0, 0.4, 1500)
    for t in range(5, 1500):
        room[t] += 0.8 * room[t - 1] - on[t - 5]
    data = river(1500)[["date", "rain"]].assign(room=room, fan=np.where(on, "on", "off"))
    assert effects(learn(data)) == {("fan", "room", 5)}


@pytest.mark.parametrize(
    ("common", "words"),
    [
        (lambda t: t / 150, "a trend"),
        (lambda t: 2 * np.sin(2 * np.pi * t / 365), "a yearly cycle"),
        (lambda t: 3.0 * (t % 7 > 4), "a weekly cycle"),
        (lambda t: 2 * np.sin(2 * np.pi * t / 17.3), "a cycle of 17.3 days"),
    ],
)
def test_what_only_moves_with_the_time_is_not_joined(common, words):
    noise = np.random.default_rng(0).normal(size=(2, 800)) + common(np.arange(800))
    result = learn(river().assign(a=noise[0], b=noise[1]))
    assert effects(result) == RIVER
    assert words in str(result)


def test_running_totals_join_nothing():
    data, rng = river(2000), np.random.default_rng(0)
    totals = {name: rng.gamma(2, size=2000).cumsum() for name in ("gas", "power")}
    result = learn(data.assign(meter=(data.flow + 20).cumsum(), **totals))
    assert effects(result) == RIVER
    assert result.set_aside["meter"] == "the running total of 'flow'"


@pytest.mark.parametrize("seed", range(3))
def test_dates_cost_independent_rows_nothing(seed):
    data = lrd.simulate_data(lrd.simulate_graph(20, 3, seed=seed), 600, seed=seed)[0]
    days = np.random.default_rng(seed).integers(30 * (seed + 1) ** 3, size=600)
    for date in (pd.date_range("2020", periods=600), pd.to_datetime(days, unit="D")):
        result = learn(data.assign(date=date))
        assert result.adjustments.empty
        assert result.edges.equals(learn(data).edges)


def test_where_few_columns_follow_the_row_before_no_arrow_rests_on_time():
    data = draw(COLLIDER, 800).assign(slow=river().rain, d=lambda it: it.c + it.slow / 1e9)
    result = learn(data.assign(d=data.d + np.random.default_rng(9).normal(size=800)))
    assert "Assumed that the rows are in the order of time" in str(result)
    assert "time" not in set(result.links.basis)
    assert {"a>c", "b>c"} <= marked(result)


def test_a_sparse_column_is_set_aside_and_a_late_one_is_kept():
    data, rng = river(), np.random.default_rng(0)
    rare = {
        name: pd.Series(rng.normal(size=15), np.arange(15) * 50 + k) for k, name in enumerate("pq")
    }
    result = learn(data.assign(level=data.level.where(data.index > 500), **rare))
    assert effects(result) == RIVER
    assert {"p", "q"} < result.set_aside.keys()


def test_em_by_pattern_agrees_with_em_by_row(monkeypatch):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(300, 6)) @ rng.normal(size=(6, 6))
    values[:100, :2] = values[:40, 2] = values[rng.random(300) < 0.1, 4] = np.nan
    by_pattern = em.moments_of_array(values, Budget())
    monkeypatch.setattr(em, "MAX_CUTS", 1)
    by_row = em.moments_of_array(values, Budget())
    assert not np.array_equal(by_pattern.covariance, by_row.covariance)
    assert np.allclose(by_pattern.correlation, by_row.correlation, atol=0.005)
    early, precision = values[:100] - by_row.mean, em.precision_of(by_row)
    assert np.allclose(
        em.filled(early, precision), em.filled(values - by_row.mean, precision)[:100]
    )


@given(st.integers(0, 999), st.integers(1, 4))
def test_the_toeplitz_matrix_is_that_of_shifted_copies(seed, horizon):
    series = np.random.default_rng(seed).normal(size=(20, 3))
    copies = np.hstack([np.pad(series, ((k, horizon - k), (0, 0))) for k in range(horizon + 1)])
    copies /= np.linalg.norm(copies, axis=0)
    matrix, places = Autocorrelation(series, horizon), np.arange(len(copies.T))
    assert np.allclose([matrix[places, k] for k in places], copies.T @ copies)


@pytest.mark.parametrize(
    ("step", "steps", "text"),
    [
        (600, 4, "40 min"),
        (600, 9, "90 min"),
        (3600, 48, "2 days"),
        (3600, 30, "30 h"),
        (0.02, 3, "60 ms"),
    ],
)
def test_delays_are_said_in_the_users_units(step, steps, text):
    assert Clock("t", "second", step).duration(steps) == text


def test_lagged_links_reach_files_and_pictures_and_are_not_read_back_as_edges(tmp_path):
    data, _ = plant(12, seed=1)
    result = learn(data)
    lagged = set(map(tuple, result.lagged_edges[["source", "target", "lag"]].to_numpy()))
    for name, read in (("g.graphml", nx.read_graphml), ("g.gml", nx.read_gml)):
        result.save(tmp_path / name)
        assert {it for it in read(tmp_path / name).edges(data="lag") if it[2]} == lagged
        assert lrd.compare(result, tmp_path / name).shd == 0
    for name in ("g.dot", "g.html", "g.json"):
        result.save(tmp_path / name)
    assert (tmp_path / "g.dot").read_text().count('label="2 h"') == sum(it[2] == 2 for it in lagged)
    labels = [text.get_text() for text in result.plot().axes[0].texts]
    assert labels.count("1 h") == sum(lag == 1 and i != j for i, j, lag in lagged) > 0
    assert str(lrd.load(tmp_path / "g.json")) == str(result)


def test_compare_counts_a_link_at_the_wrong_lag_as_wrong():
    truth = pd.DataFrame({"source": list("aab"), "target": list("bab"), "lag": [2, 1, 1]})
    truth.loc[3] = "b", "c", 0
    assert lrd.compare(truth, truth).f1_with_lags == 1
    assert lrd.compare(truth, truth.assign(lag=[1, 1, 1, 0])).f1_with_lags == 0.5


def test_the_danubes_arrows_mostly_run_downstream(public_data):
    folder = public_data / "logs/danube"
    found = {link[:2] for link in effects(learn(folder / "2005-2009.csv.gz"))}
    true = set(map(tuple, pd.read_csv(folder / "truth.csv").to_numpy()))
    assert 2 * len(found & true) / (len(found) + len(true)) > 0.55


@settings(max_examples=25)
@given(st.integers(0, 9999), st.sampled_from([6, 60, 300]), st.sets(st.integers(0, 8), max_size=4))
def test_any_untidy_log_gives_a_finite_dag_or_a_clear_error(seed, rows, troubles):
    rng, data = np.random.default_rng(seed), river(rows, seed=seed, freq="h")
    changes = [
        lambda it: it.assign(site=rng.choice(list("pqr"), len(it))),
        lambda it: it.assign(date=it.date.dt.floor("5h")),
        lambda it: it.mask(rng.random(it.shape) < 0.2),
        lambda it: it.sample(frac=0.5, random_state=seed),
        lambda it: pd.concat([it.assign(line="x"), it[::-1].assign(line="y")]),
        lambda it: it.assign(level=np.where(it.level > 0, "high", "low")),
        lambda it: it.assign(date=it.date + pd.to_timedelta(rng.exponential(9, len(it)), "h")),
        lambda it: it.assign(total=it.rain.abs().cumsum()),
    ]
    for k in sorted(troubles - {8}):
        data = changes[k](data)
    try:
        result = learn(data, effort=0.1, **{"time": "date", "lags": 2} if 8 in troubles else {})
    except lrd.InputError:
        assert rows == 6 or 8 in troubles
        return
    assert nx.is_directed_acyclic_graph(result.to_networkx())
    assert np.isfinite(result.links.weight).all()
