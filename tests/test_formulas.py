"""Columns that were calculated from others."""

import numpy as np
import pandas as pd
import pytest
from support import marked

import lowrankdag as lrd


def clinic():
    rng = np.random.default_rng(0)
    height = rng.normal(170, 9, 1000)
    weight = 0.4 * height + rng.normal(5, 10, 1000)
    bmi = weight / (height / 100) ** 2
    pressure = 90 + 1.5 * bmi + rng.normal(0, 6, 1000)
    return pd.DataFrame({"height": height, "weight": weight, "bmi": bmi, "pressure": pressure})


def accounts():
    rng = np.random.default_rng(0)
    adverts, cost = rng.normal([[100], [5000]], [[10], [400]], (2, 800))
    revenue = 4000 + 60 * adverts + rng.normal(0, 500, 800)
    data = pd.DataFrame({"adverts": adverts, "revenue": revenue, "cost": cost})
    return data.assign(profit=revenue - cost, bonus=revenue - cost + rng.normal(0, 600, 800))


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("rounded_first", [False, True])
def test_a_ratio_has_its_parts_as_parents_in_any_order_of_the_columns(way, rounded_first):
    data = clinic().round(1)
    if rounded_first:
        data["bmi"] = data.weight / (data.height / 100) ** 2
    result = lrd.learn(data.iloc[:, ::way])
    assert {"height>bmi", "weight>bmi", "bmi>pressure"} < marked(result)
    assert len(result.edges) == 4
    assert "'bmi' is a constant × 'weight' / 'height'^2" in str(result)


def test_a_ratio_that_no_rounding_gives_away_is_named_and_left_to_the_user():
    result = lrd.learn(clinic())
    assert "ratios" not in set(result.adjustments.kind)
    assert any("'weight' / 'height'^2: require the edges" in it for it in result.notices)
    told = lrd.Knowledge(required=[("height", "bmi"), ("weight", "bmi")])
    assert "ratios" in set(lrd.learn(clinic(), knowledge=told).adjustments.kind)


def test_a_ratio_yields_to_knowledge_and_a_noisy_law_is_none():
    data = clinic().round(1)
    assert "bmi" not in {
        edge.partition(">")[2]
        for edge in marked(lrd.learn(data, knowledge=lrd.Knowledge(roots=["bmi"])))
    }
    data["bmi"] += np.random.default_rng(1).normal(0, 0.2, len(data))
    result = lrd.learn(data)
    assert "rounding" not in " ".join([str(result), *result.notices])


@pytest.mark.parametrize("way", [1, -1])
def test_a_focus_that_is_a_total_keeps_its_parts_as_drivers(way):
    result = lrd.learn(accounts().iloc[:, ::way], focus="profit")
    weights = {(source, target): it for source, target, it in result.edges.to_numpy()[:, :3]}
    assert [weights["revenue", "profit"], weights["cost", "profit"]] == pytest.approx([1, -1])
    assert set(result.drivers("profit").source) == {"revenue", "cost", "adverts"}
    assert "profit>bonus" in marked(result)


def test_another_column_is_set_aside_in_place_of_the_focus():
    data = accounts()
    assert list(lrd.learn(data.iloc[:, ::-1], focus="revenue").set_aside) == ["profit"]
    assert "profit" in lrd.learn(data, "pc", focus="profit").names
    copies = data.drop(columns="profit").assign(cents=100 * data.cost)
    assert list(lrd.learn(copies, focus="cents").set_aside) == ["cost"]
