"""What people put in their tables besides observations, and what must not be taken for it."""

import numpy as np
import pandas as pd
import pytest
from support import CHAIN, COLLIDER, adjacencies, draw, marked, mentions

import lowrankdag as lrd

DATA = draw(CHAIN)
RNG = np.random.default_rng(0)
SOME = RNG.random(DATA.shape) < 0.04


@pytest.fixture
def saved(tmp_path):
    def save(content, **options):
        path = tmp_path / "data.csv"
        if not isinstance(content, str):
            content = content.to_csv(**{"index": False} | options)
        path.write_text(content, "utf-8")
        return path

    return save


def same(table, frame):
    return table.names == tuple(frame) and np.allclose(table.values(), frame, equal_nan=True)


@pytest.mark.parametrize("code", [-999, 9999, -99, -999.25, 99.9, -32768, 1e30, -200, 888])
def test_a_far_round_code_is_a_gap(code):
    table = lrd.read_table(DATA.mask(SOME, code))
    assert same(table, DATA.mask(SOME))
    assert mentions(table, "Read as missing", f"{SOME.sum()} cells")


def test_codes_for_gaps_do_not_empty_the_graph(saved):
    data = DATA.mask(SOME, -999).mask(np.roll(SOME, 1, axis=0), -998).mask(SOME[::-1], 9999)
    assert adjacencies(lrd.learn(saved(data))) == {"ab", "bc"}


@pytest.mark.parametrize(
    ("values", "code"),
    [(RNG.integers(1, 6, 1000), 9), (RNG.normal(120, 8, 1000), 0), (RNG.uniform(0, 90, 1000), -1)],
)
def test_a_doubtful_code_stays_until_it_is_named(saved, values, code):
    data = DATA.assign(x=np.where(SOME[:, 0], code, values))
    assert same(lrd.read_table(data), data)
    assert mentions(lrd.read_table(data), "'x'", "name it in missing")
    named = lrd.read_table(saved(data), missing=[code])
    assert same(named, data.assign(x=data.x.mask(SOME[:, 0])))


def test_doses_counts_and_bounded_scores_are_not_codes():
    data = DATA.assign(
        dose=RNG.choice([0, 1, 10, 100, 1000], 1000),
        visits=RNG.poisson(2, 1000),
        share=np.clip(RNG.normal(80, 20, 1000), 0, 100),
        sign=RNG.choice([-1, 0, 1], 1000),
    )
    assert not lrd.read_table(data).notices
    coded = DATA.mask(SOME, -999)
    assert same(lrd.read_table(coded, missing="none"), coded)


def test_words_can_be_named_as_gaps(saved):
    data = DATA.astype(object).mask(SOME, "refused").assign(k=["x", "y", "Refused", "x"] * 250)
    table = lrd.read_table(saved(data), missing=["refused"])
    assert same(table, DATA.mask(SOME).assign(k=[0, 1, np.nan, 0] * 250))


@pytest.mark.parametrize("text", ["<8", "< 8.0", "≤8", "ND", "n.d.", "<LOD", "BDL"])
def test_a_value_below_the_limit_becomes_the_mean_of_such_values(saved, text):
    true = DATA + 10
    path = saved(true.astype(object).mask(true < 8, text))
    table = lrd.read_table(path)
    assert mentions(table, "censored", text)
    read = pd.DataFrame(table.values(), columns=table.names)
    assert np.allclose(read[true < 8].mean(), true[true < 8].mean(), atol=0.35)
    assert np.allclose(read[true >= 8], true[true >= 8], equal_nan=True)
    assert adjacencies(lrd.learn(path)) == {"ab", "bc"}


def test_skewed_values_are_censored_at_both_ends(saved):
    true = np.exp(DATA)
    text = true.astype(object).mask(true < 0.5, "<0.5").mask(true > 9, ">9")
    read = np.log(pd.DataFrame(lrd.read_table(saved(text)).values(), columns=list("abc")))
    for cells in (true < 0.5, true > 9):
        assert np.allclose(read[cells].mean(), DATA[cells].mean(), atol=0.25)
    assert lrd.read_table(saved(text.replace("<0.5", "ND")), missing=["ND"]).has_missing


def test_bands_are_categories_and_not_bounds():
    table = lrd.read_table(DATA.assign(age=["<18", "18-65", ">65", "<18"] * 250))
    assert table.labels["age"].levels == ("18-65", "<18", ">65")


SMALL = DATA[:40].rename(index="s{}".format).rename_axis("sample")
STATISTICS = SMALL.agg(["mean", "std"]).round(2).set_axis(["Mean", "SD"])
HALVES = SMALL[:20], SMALL[:20].agg(["sum"]), SMALL[20:], SMALL[20:].agg(["sum"])


@pytest.mark.parametrize(
    "parts",
    [
        (SMALL, STATISTICS),
        (STATISTICS, SMALL),
        (SMALL[:9], STATISTICS, SMALL[9:]),
        (SMALL, SMALL.describe()),
        (SMALL, STATISTICS.set_axis(["Keskiarvo", "Hajonta"])),
        (SMALL, STATISTICS.set_axis(["Mean (n=40)", "Std. Dev."])),
        HALVES,
    ],
)
def test_summaries_are_skipped_wherever_they_stand(saved, parts):
    frame = pd.concat(parts)
    for data in (frame, frame.reset_index(), saved(frame, index=True)):
        table = lrd.read_table(data)
        assert same(table, SMALL)
        assert mentions(table, "Skipped")


def test_summaries_without_a_column_of_names(saved):
    assert same(lrd.read_table(saved(pd.concat([SMALL, STATISTICS]))), SMALL)
    text = SMALL.to_csv(index=False)
    assert same(lrd.read_table(saved(text + "Mean,0.1,0.2\nSD,1,1,1\n")), SMALL)
    grouped = pd.concat(HALVES).assign(sex=["f"] * 20 + ["Total"] + ["m"] * 20 + ["Total"])
    assert same(lrd.read_table(saved(grouped)), SMALL.assign(sex=[0] * 20 + [1] * 20))


def test_a_state_a_gene_and_an_opinion_are_not_summaries():
    data = SMALL.rename(index={"s7": "SD", "s20": "MAX", "s39": "N"})
    data["rating"] = ["good", "average", "poor", "good", "average"] * 8
    assert lrd.read_table(data).rows == lrd.read_table(data.reset_index()).rows == 40


@pytest.mark.parametrize(
    ("row", "units"),
    [
        (",kg,°C,mg/L", {"a": "kg", "b": "°C", "c": "mg/L"}),
        ("Unit,[m],-,(1/s)", {"a": "m", "c": "1/s"}),
        (",furlongs,fortnights,firkins", {"a": "furlongs", "b": "fortnights", "c": "firkins"}),
        (",,%,", {"b": "%"}),
    ],
)
def test_a_row_of_units_is_kept_apart(saved, row, units):
    path = saved(SMALL.rename_axis(None).to_csv().replace("\n", f"\n{row}\n", 1))
    for data in (path, pd.read_csv(path, index_col=0)):
        table = lrd.read_table(data)
        assert same(table, SMALL)
        assert table.units == units
        assert mentions(table, "units")


def test_headings_and_units_between_runs_are_skipped(saved):
    first, second = (part.to_csv(index=False) for part in (SMALL[:20], SMALL[20:]))
    text = first + "Second day,,\n" + second.replace("\n", "\nkg,m,s\n", 1)
    assert same(lrd.read_table(saved(text)), SMALL)


def forms_of(matrix, saved):
    lower = matrix.where(np.tri(len(matrix), dtype=bool))
    yield from (matrix, lower.T)
    yield saved(matrix, index=True)
    yield saved(lower)
    yield saved(matrix[::-1].assign(Mean=1.5), index=True)


def test_a_matrix_of_moments_gives_the_graph_of_its_rows(saved):
    data = draw(COLLIDER | {"cd": -2})
    expected = lrd.learn(data, adjust="none")
    for matrix in forms_of(data.cov(), saved):
        with pytest.raises(lrd.InputError, match=r"covariance or correlation matrix. Set rows"):
            lrd.learn(matrix)
        result = lrd.learn(matrix, rows=1000, adjust="none")
        assert (marked(result), result.rows) == (marked(expected), 1000)
        assert np.allclose(result.weights, expected.weights)
    part = lrd.read_table(data.corr(), rows=5, exclude=["b"])
    assert not part.real_rows
    assert np.allclose(np.cov(part.values().T), data.drop(columns="b").corr())


@pytest.mark.parametrize("start", ["164\n", "/covariance\n164\n"])
def test_tetrads_covariance_file(saved, start):
    table = lrd.read_table(saved(start + "x y z\n4.0\n .62 1.0\n-.25 .09 1.0\n"))
    assert (table.names, table.rows) == (("x", "y", "z"), 164)
    assert np.allclose(np.cov(table.values().T)[0], [4, 0.62, -0.25])


def test_rows_is_refused_for_anything_else():
    with pytest.raises(lrd.InputError, match="not one"):
        lrd.read_table(DATA[:3], rows=100)
    with pytest.raises(lrd.InputError, match="No rows could have"):
        lrd.read_table(np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]), rows=100)


def test_repeats_are_noticed_only_where_chance_cannot_explain_them():
    coarse = DATA.round()
    for data in (DATA, coarse, DATA.round(1), (DATA > 0).astype(int), DATA.clip(lower=0)):
        assert not lrd.read_table(data).notices
    assert mentions(lrd.read_table(pd.concat([DATA, DATA])), "1,000 rows of 2,000 repeat")
    assert mentions(lrd.read_table(pd.concat([DATA, DATA[:30]])), "30 rows of 1,030 repeat")
    assert mentions(lrd.read_table(pd.concat([coarse, coarse])), "repeat")


def test_counts_equals_writing_the_rows_out():
    data = DATA.assign(n=RNG.integers(0, 4, 1000), soil=["x", "y", "z", "x"] * 250)
    assert mentions(lrd.read_table(data), "'n'", "counts")
    written = lrd.read_table(data.loc[data.index.repeat(data.n)].drop(columns="n"))
    counted = lrd.read_table(data, counts="n", columns=["a", "b", "c", "soil"])
    assert [x.tolist() for x in counted.blocks()] == [x.tolist() for x in written.blocks()]
    assert np.array_equal(counted.labels["soil"].codes, written.labels["soil"].codes)
    with pytest.raises(lrd.InputError, match=r"whole numbers.*'a' has"):
        lrd.read_table(data, counts="a")


CELSIUS = DATA.a * 5 + 20


@pytest.mark.parametrize(
    ("celsius", "other"),
    [
        (CELSIUS, (CELSIUS * 1.8 + 32).round(1)),
        (CELSIUS.round(1), (CELSIUS.round(1) * 1.8 + 32).round(1)),
        (CELSIUS.round(2), (CELSIUS * 1.8 + 32).round()),
        (CELSIUS, (-CELSIUS / 2.54).map("{:.3g}".format).astype(float)),
        (CELSIUS, (CELSIUS * 3.6).round() / 2),
    ],
)
def test_one_quantity_in_two_units_is_kept_once(celsius, other):
    data = DATA.assign(a=celsius, other=other)
    for order in (data, data.iloc[:, ::-1]):
        result = lrd.learn(order, adjust="none")
        assert result.set_aside == {"other": "given by 'a' to within rounding"}
        assert adjacencies(result) == {"ab", "bc"}


@pytest.mark.parametrize("noise", [0.001, 0.03, 0.1])
def test_a_strong_but_real_effect_stays(noise):
    exact = CELSIUS * 1.8 + RNG.normal(0, noise, 1000)
    for effect in (exact, exact.round(4), (exact + RNG.normal(0, 0.05, 1000)).round(1)):
        assert not lrd.learn(DATA.assign(a=CELSIUS, d=effect), adjust="none").set_aside


def test_annotations_beside_the_samples_are_not_samples(saved):
    genes = SMALL.T.rename_axis("gene")
    genes.insert(0, "Length", [1200, 850, 3100])
    genes.insert(1, "Description", ["a kinase", "a pump", "unknown"])
    for data in (saved(genes, index=True), genes, genes.reset_index()):
        table = lrd.read_table(data, transpose=True)
        assert same(table, SMALL)
        assert mentions(table, "'Length', 'Description'")
        fewer = lrd.read_table(data, transpose=True, exclude=["s3", "b", "Length"])
        assert same(fewer, SMALL.drop(index="s3", columns="b"))
        assert mentions(lrd.read_table(data), "set transpose")
    assert not mentions(lrd.read_table(SMALL.reset_index()), "transpose")


def test_text_among_the_rows_of_a_turned_table(saved):
    data = SMALL.assign(treated=["no", "yes"] * 20)
    path = saved(data.T.to_csv(sep=";").replace(".", ","))
    assert same(lrd.read_table(path, transpose=True), data.assign(treated=[0, 1] * 20))


@pytest.mark.parametrize("noise", [0.25, 5])
def test_a_design_column_is_kept_unless_its_name_says_otherwise(noise):
    data = pd.DataFrame({"dose": range(1, 61), "y": np.arange(60) + RNG.normal(0, noise, 60)})
    assert marked(lrd.learn(data, adjust="none")) == {"dose-y"}
    for name in ("Sample No.", "row", "#", "obs", "Unnamed: 0"):
        assert lrd.read_table(data.rename(columns={"dose": name})).names == ("y",)


def test_screening_looks_past_the_first_rows():
    time = np.concatenate([np.arange(2000.0) / 2, RNG.uniform(0, 1000, 4000)])
    assert (
        "reaction time" in lrd.read_table(draw(CHAIN, 6000).assign(**{"reaction time": time})).names
    )


def test_a_column_with_too_few_values_is_set_aside():
    data = DATA.assign(rare=DATA.a[:4] ** 2)
    assert lrd.learn(data).set_aside == {"rare": "fewer than 5 values"}


@pytest.mark.parametrize(
    ("lowest", "highest", "codes"),
    [(1, 5, [99]), (1, 5, [98, 99]), (0, 1, [99]), (1, 7, [-9, 88]), (-2, 2, [999]), (1, 4, [-99])],
)
def test_a_code_far_from_a_scale_is_a_gap(lowest, highest, codes):
    rng = np.random.default_rng(1)
    answers = pd.DataFrame(rng.integers(lowest, highest + 1, DATA.shape), columns=list("abc"))
    table = lrd.read_table(answers.mask(SOME, rng.choice(codes, DATA.shape)))
    assert same(table, answers.mask(SOME))
    assert mentions(table, "Read as missing")


def test_comments_in_tetrads_covariance_file(saved):
    text = "// From the survey\n/covariance\n// Cases:\n90\nx y\n4.0 // x\n// Then y\n1.5 1.0\n"
    table = lrd.read_table(saved(text))
    assert (table.names, table.rows) == (("x", "y"), 90)
    assert np.allclose(np.cov(table.values().T), [[4, 1.5], [1.5, 1]])
