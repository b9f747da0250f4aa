import numpy as np
import pandas as pd
import pytest
from support import CHAIN, draw, mentions

import lowrankdag as lrd

DATA = draw(CHAIN, 60).assign(
    soil=["sand", "Clay", "loam", None, "clay", "sand"] * 10,
    subject=np.repeat(np.arange(12) * 10 + 5, 5),
    patient_id=[f"p{k // 3}" for k in range(60)],
    smoker=["yes", "no"] * 30,
    zip=[10, 9, 200] * 20,
    note=[f"seen by {k}" for k in range(60)],
)


@pytest.fixture(params=["frame", "file"])
def data(request, tmp_path):
    DATA.to_csv(tmp_path / "data.csv", index=False)
    return DATA if request.param == "frame" else tmp_path / "data.csv"


def spelled(labels):
    return [labels.levels[code] if code >= 0 else None for code in labels.codes]


def test_columns_that_name_things_keep_their_codes(data):
    table = lrd.read_table(data)
    kinds = {name: labels.kind for name, labels in table.labels.items()}
    assert kinds == {"soil": "nominal", "smoker": "nominal"} | dict.fromkeys(
        ("subject", "patient_id"), "identifier"
    )
    assert set(table.set_aside) == {"soil", "subject", "patient_id", "note"}
    assert table.labels["soil"].levels == ("Clay", "loam", "sand")
    assert table.labels["soil"].codes[:6].tolist() == [2, 0, 1, -1, 0, 2]
    assert spelled(table.labels["subject"]) == DATA.subject.astype(str).tolist()
    assert np.array_equal(table.labels["smoker"].codes, table.columns(["smoker"])[:, 0])


def test_columns_can_be_named_as_categories_or_as_labels(data):
    table = lrd.read_table(data, columns=["a", "b", "zip"], categorical=["zip"], labels=["note"])
    assert table.names == ("a", "b")
    assert table.labels["zip"][1:] == (("9", "10", "200"), "nominal")
    assert spelled(table.labels["note"]) == DATA.note.tolist()
    assert table.categorical
    assert not lrd.read_table(data, categorical="none").categorical
    with pytest.raises(lrd.InputError, match=r"categorical names 'Zip'.*nearest is 'zip'"):
        lrd.read_table(data, categorical=["Zip"])


def test_a_column_that_finds_a_use_loses_its_notice():
    table = lrd.read_table(DATA).labelling(["zip"], "identifier", "labels")
    assert spelled(table.labels["zip"]) == DATA.zip.astype(str).tolist()
    assert "zip" not in table.names
    assert mentions(table, "'soil', 'patient_id'")
    assert not mentions(table.using(["soil", "zip"]), "soil")
    assert mentions(table.using(["soil"]), "'patient_id'")


def test_a_declared_type_and_order_hold():
    def declared(values, levels, ordered=True):
        return pd.Categorical(values * 10, levels, ordered)

    data = pd.DataFrame(
        {
            "ward": declared([30, 1, 2], [1, 2, 30], ordered=False),
            "grade": declared(["high", "low", "mid"], ["low", "mid", "high"]),
            "stage": declared(["after", "before", None], ["before", "after"]),
        }
    )
    table = lrd.read_table(data)
    assert table.names == ("grade", "stage")
    assert np.array_equal(table.values()[:3], [[2, 1], [0, 0], [1, np.nan]], equal_nan=True)
    assert table.labels["grade"][1:] == (("low", "mid", "high"), "ordinal")
    assert mentions(table, "'stage' (before = 0, after = 1)")
    assert not mentions(table.without({"stage": "a category"}), "before")
    assert table.labels["ward"][1:] == (("1", "2", "30"), "nominal")


def test_a_subsample_keeps_the_order_of_the_rows_and_their_labels():
    table = lrd.read_table(DATA).subsample(6)
    rows = np.flatnonzero(DATA.a.isin(table.columns(["a"])[:, 0]))
    assert np.array_equal(table.columns(["a"])[:, 0], DATA.a[rows])
    assert spelled(table.labels["patient_id"]) == DATA.patient_id[rows].tolist()
    assert len(rows) == 6


@pytest.mark.parametrize(
    ("name", "cells", "levels", "said"),
    [
        ("arm", ["sham", "Sham.", "high  dose", "HIGH dose"], ("HIGH dose", "Sham."), "one level"),
        ("arm", ["wt", "WT", "ko", "ko"], ("ko", "WT"), "one level"),
        ("dose", ["5", "5.0", "10", "10"], ("5", "10"), "one level"),
        ("plot", ["1.1", "1.10", "2", "2"], ("1.1", "1.10", "2"), "kept apart"),
        ("arm", ["BB", "Bb", "bb", "bb"], ("BB", "Bb", "bb"), "kept apart"),
        ("subject", ["xY", "Xy", "zz", "zz"], ("Xy", "xY", "zz"), "kept apart"),
    ],
)
def test_spellings_of_a_label_are_joined_or_kept_apart_with_a_notice(name, cells, levels, said):
    for column in (cells * 15, pd.Categorical(cells * 15)):
        table = lrd.read_table(draw(CHAIN, 60).assign(**{name: column}), labels=[name])
        assert table.labels[name].levels == levels
        assert mentions(table, "spelling", said)


@pytest.mark.parametrize("option", ["labels", "categorical", "exclude"])
def test_with_missing_none_only_an_empty_cell_of_text_is_a_gap(tmp_path, option):
    cells = ["NA", "ZA", "null", ""] * 15
    data = draw(CHAIN, 60).assign(country=cells, other=1)
    data.loc[3, "a"] = np.nan
    data.to_csv(path := tmp_path / "t.csv", index=False, na_rep="NA")
    options = {option: ["other" if option == "exclude" else "country"]}
    table = lrd.read_table(path, missing="none", **options)
    assert spelled(table.labels["country"]) == [cell or None for cell in cells]
    assert np.isnan(table.columns(["a"])[3])
    assert mentions(lrd.read_table(path, **options), "NA in 'country'", "missing to none")


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y %H:%M", "%d %b %Y"])
@pytest.mark.parametrize("step", ["9D", "MS", "-1MS"])
def test_dates_as_labels_are_in_the_order_of_time(form, step):
    days = pd.date_range("2031-10-01", periods=20, freq=step)
    table = lrd.read_table(draw(CHAIN, 20).assign(day=days.strftime(form)), labels=["day"])
    assert table.labels["day"].levels == tuple(days.sort_values().strftime(form))


def test_a_code_for_a_gap_is_found_among_categories_however_it_is_written():
    data = draw(CHAIN, 60).assign(grade=["1.0", "2.0", "99.0", "3.0"] * 15)
    labels = lrd.read_table(data, categorical=["grade"], missing=[99]).labels["grade"]
    assert spelled(labels)[:4] == ["1", "2", None, "3"]
