"""Options that name columns or conditions, and one-hot columns that stand for one."""

import numpy as np
import pandas as pd
import pytest
from support import CHAIN, arrows, draw, mentions

import lowrankdag as lrd
from lowrankdag.exchange.gene_files import read_regulators
from lowrankdag.knowledge import with_regulators
from lowrankdag.tables.indicators import indicator_notices, with_indicators_joined

DATA = draw(CHAIN, 300)
SOIL = pd.Series(np.random.default_rng(0).choice(["clay", "peat_bog", "sand", "silt"], 300))


@pytest.mark.parametrize("option", ["condition", "group"])
def test_a_misspelt_column_is_blamed_on_its_option(option):
    with pytest.raises(lrd.InputError, match=f"^{option} names 'amr'.*nearest is 'arm'"):
        lrd.learn(DATA.assign(arm=SOIL), **{option: "amr"})


@pytest.mark.parametrize(
    ("cells", "given"),
    [
        (["0.00", "2.00"], 2),
        (["sham", "Drug", "drug"], "drug"),
        ([False, True], 1),
        ([0, 0.1], 0.1),
    ],
)
def test_a_target_finds_its_condition_in_another_spelling(cells, given):
    data = DATA.assign(arm=cells * (300 // len(cells)))
    result = lrd.learn(data, "pc", condition="arm", targets={given: "b"})
    assert result.options["targets"] == {str(cells[1]): ["b"]}


def test_regulators_are_found_by_symbol_in_any_case_and_in_every_repeat(tmp_path):
    genes = draw({"ac": 1, "bd": 1}, 200).T.add_prefix("s")
    genes.insert(0, "Symbol", ["Sox2", "Sox2", "Lin28a", "Utf1"])
    genes.set_axis([f"ENSG0{k}.7" for k in range(4)]).to_csv(path := tmp_path / "t.csv")
    for regulators in (["Sox2"], ["SOX2"], ["ENSG00", "ENSG01"]):
        result = lrd.learn(path, transpose=True, regulators=regulators)
        assert arrows(result) == {("ENSG00.7", "ENSG02.7"), ("ENSG01.7", "ENSG03.7")}
        assert mentions(result, "regulator", "another name")


def test_an_exact_name_wins_and_a_list_on_one_line_is_read_whole(tmp_path):
    columns = ["dl", "Dl", "twi", "twi (2)", "sna"]
    (path := tmp_path / "regulators.txt").write_text("dl,TWI,none")
    knowledge, notices = with_regulators(lrd.Knowledge(), read_regulators(path, columns), columns)
    assert knowledge.leaves == ("Dl", "sna")
    assert all(word in " ".join(notices) for word in ("'none'", "'TWI' as 'twi'", "'twi (2)'"))


@pytest.mark.parametrize(
    ("options", "name", "first"),
    [
        ({"prefix": "top_soil", "dtype": int}, "top_soil", "clay"),
        ({"prefix": "soil", "prefix_sep": "=", "drop_first": True}, "soil", "(other)"),
        ({}, "clay/peat_bog/sand/silt", "clay"),
    ],
)
def test_one_hot_columns_become_one_category(options, name, first):
    data = DATA.join(pd.get_dummies(SOIL, **options)).assign(top_wet=DATA.a > 0)
    table = lrd.read_table(data.sample(frac=1, axis=1, random_state=0))
    assert len(indicator_notices(table)) == 1
    joined = with_indicators_joined(table)
    assert set(joined.names) == {*DATA, "top_wet"}
    codes, levels, _ = joined.labels[name]
    assert [levels[k] for k in codes] == SOIL.replace("clay", first).tolist()


def test_flags_that_are_not_one_hot_stay():
    rng = np.random.default_rng(0)
    flags = {f"has_{k}": rng.random(300) < 0.3 for k in range(4)}
    rare = {f"rare_{k}": np.arange(300) % 60 == k for k in range(3)}
    exclusive = {"KRAS": SOIL == "clay", "EGFR": SOIL == "sand", "ALK": SOIL == "silt"}
    assert not indicator_notices(lrd.read_table(DATA.assign(**flags, **rare, **exclusive)))


def test_learn_joins_one_hot_columns_where_it_can_and_else_says_what_they_are():
    data = DATA.assign(c=DATA.c + 3 * (SOIL == "sand")).join(pd.get_dummies(SOIL, prefix="soil"))
    assert set(map(frozenset, arrows(lrd.learn(data)))) == set(
        map(frozenset, ["ab", "bc", ("soil", "c")])
    )
    for options in ({"method": "pc"}, {"focus": "soil_peat_bog"}, {"columns": list(data)}):
        result = lrd.learn(data, **options)
        assert "soil" not in result.names
        assert mentions(result, "one-hot", "'soil_sand'")
