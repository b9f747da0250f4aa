import gzip
import pickle
import tracemalloc

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from support import mentions

import lowrankdag as lrd
from lowrankdag.stats.collinearity import redundant_columns

COUNTS = np.random.default_rng(0).poisson([0.5, 1, 3, 2], size=(30, 4))
GENES = ["TP53", "MAX", "MYC", "MAX"]
NAMES = ("TP53", "MAX", "MYC", "MAX (2)")
CELLS = [f"GSM{k}" for k in range(30)]
BODY = ["\t".join(map(str, row)) for row in COUNTS.T]


def assert_is_the_counts(table, names=NAMES):
    assert table.names == names
    assert np.array_equal(table.values(), COUNTS)


@pytest.mark.parametrize("kind", [sparse.csr_matrix, sparse.csc_array, sparse.coo_array])
def test_sparse_matrices_and_npz(tmp_path, kind):
    sparse.save_npz(tmp_path / "sparse.npz", kind(COUNTS))
    np.savez(tmp_path / "dense.npz", counts=COUNTS)
    io.mmwrite(tmp_path / "sparse.mtx", kind(COUNTS))
    io.mmwrite(tmp_path / "dense.mtx", COUNTS)
    for data in (kind(COUNTS), *tmp_path.iterdir()):
        assert_is_the_counts(lrd.read_table(data), tuple("0123"))
    assert_is_the_counts(lrd.read_table(kind(COUNTS.T), transpose=True), tuple("0123"))


@pytest.mark.parametrize("kind", [np.array, sparse.coo_array])
def test_a_symmetric_market_file_is_filled_in(tmp_path, kind):
    covariance = np.cov(COUNTS.T)
    io.mmwrite(tmp_path / "m.mtx", kind(covariance), symmetry="symmetric")
    assert np.allclose(np.cov(lrd.read_table(tmp_path / "m.mtx", rows=30).values().T), covariance)


@pytest.mark.parametrize(("prefix", "genes"), [("", "features.tsv.gz"), ("GSM1_", "genes.tsv")])
def test_10x_folder(tmp_path, prefix, genes):
    with gzip.open(matrix := tmp_path / f"{prefix}matrix.mtx.gz", "wb") as file:
        io.mmwrite(file, sparse.coo_array(COUNTS.T))
    features = pd.DataFrame({"id": [f"ENSG{k}" for k in range(4)], "symbol": GENES})
    features.to_csv(tmp_path / f"{prefix}{genes}", sep="\t", header=False, index=False)
    (tmp_path / f"{prefix}barcodes.tsv").write_text("\n".join(CELLS))
    for table in (lrd.read_table(tmp_path), lrd.read_table(matrix, transpose=True)):
        assert_is_the_counts(table)
        assert mentions(table, "repeated names", "MAX (2)")
    assert np.array_equal(
        lrd.read_table(matrix, exclude=["GSM0", "MYC"]).values(), COUNTS[1:, [0, 1, 3]]
    )
    matrix.write_bytes(gzip.decompress(matrix.read_bytes())[:-12])
    with pytest.raises(lrd.InputError, match=r"promises|Matrix Market"):
        lrd.read_table(matrix)


def test_10x_hdf5(tmp_path):
    matrix = sparse.csc_array(COUNTS.T)
    with h5py.File(path := tmp_path / "filtered.h5", "w") as file:
        for part in ("data", "indices", "indptr", "shape"):
            file[f"matrix/{part}"] = getattr(matrix, part)
        file["matrix/features/name"], file["matrix/barcodes"] = (
            np.array(x, "S") for x in (GENES, CELLS)
        )
    assert_is_the_counts(lrd.read_table(path))


@pytest.mark.filterwarnings("ignore:Variable names are not unique")
@pytest.mark.parametrize("kind", [np.array, sparse.csr_matrix, sparse.csc_matrix])
def test_anndata_gives_its_obs_as_labels(tmp_path, kind):
    obs = pd.DataFrame(
        {"guide": ["b", "a", "c"] * 10, "lane": [2, 1] * 15, "depth": COUNTS.sum(1)}, CELLS
    )
    cells = anndata.AnnData(kind(COUNTS.astype("f4")), obs, pd.DataFrame(index=GENES))
    cells.copy().write_h5ad(path := tmp_path / "cells.h5ad")
    for data in (cells, path, anndata.read_h5ad(path, backed="r")):
        table = lrd.read_table(data, labels=["lane"])
        assert_is_the_counts(table)
        assert {name: it.levels for name, it in table.labels.items()} == {
            "guide": ("a", "b", "c"),
            "lane": ("1", "2"),
        }
        assert table.labels["guide"].codes[:3].tolist() == [1, 0, 2]
    result = lrd.learn(cells, group="lane")
    assert result.names == list(NAMES)
    assert "groups" in result.adjustments.kind.tolist()


def test_geo_series_matrix(tmp_path):
    def line(key, cells):
        return "\t".join([key, *(f'"{cell}"' for cell in cells)])

    start = [
        '!Series_title\t"A study, of 5" disks"',
        "",
        line("!Sample_title", CELLS),
        line("!Sample_characteristics_ch1", ["tissue: liver", "tissue: gut"] * 15),
        "!series_matrix_table_begin",
        line('"ID_REF"', CELLS),
    ]
    rows = [f'"{gene}"\t{row}' for gene, row in zip(GENES, BODY, strict=True)]
    path, end = tmp_path / "GSE1_series_matrix.txt", "!series_matrix_table_end\n"
    path.write_text("\n".join([*start, *rows, end]))
    assert_is_the_counts(lrd.read_table(path))
    assert_is_the_counts(lrd.read_table(path, transpose=True))
    tissue = lrd.read_table(path, exclude=["GSM0"]).labels["tissue"]
    assert (tissue.levels, tissue.codes[:2].tolist()) == (("gut", "liver"), [0, 1])
    for lines, message in (([*start, end], "has no values"), ([*start, *rows], "cut short")):
        path.write_text("\n".join(lines))
        with pytest.raises(lrd.InputError, match=message):
            lrd.read_table(path)


@pytest.mark.parametrize(
    ("start", "annotation"),
    [
        ("# Program:featureCounts v2\nGeneid\tChr\tStart\tEnd\tStrand\tLength", "1\t10\t90\t-\t81"),
        ("Geneid\tChr\tStart\tEnd\tStrand\tLength", "chr1;chr1\t10;50\t30;90\t+;+\t62"),
        ("#1.2\n4\t30\nName\tDescription", "na"),
    ],
)
def test_feature_counts_and_gct(tmp_path, start, annotation):
    rows = [f"{gene}\t{annotation}\t{row}" for gene, row in zip(GENES, BODY, strict=True)]
    (path := tmp_path / "counts.txt").write_text("\n".join(["\t".join([start, *CELLS]), *rows]))
    assert_is_the_counts(lrd.read_table(path))


def test_a_sparse_table_is_screened_without_a_dense_copy(monkeypatch):
    monkeypatch.setattr("tempfile.TemporaryFile", None)
    rng, shape = np.random.default_rng(0), (6000, 4000)
    places = rng.integers(shape, size=(200_000, 2)).T
    matrix = sparse.csc_array((rng.integers(1, 9, 200_000), tuple(places)), shape)
    matrix = sparse.hstack([matrix, 3 * matrix[:, [17]]])
    tracemalloc.start()
    table = lrd.read_table(matrix, transform="log").stored()
    copies = redundant_columns(lrd.read_table(matrix))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert copies == {"4000": "determined exactly by '17'"}
    assert table.summary.highest[17] == pytest.approx(np.log1p(matrix.tocsc()[:, [17]].max()))
    assert peak < 8 * 6000 * 4000 / 3
    assert len(pickle.dumps(lrd.read_table(matrix))) < 5e6


def test_b_subtilis(public_data):
    path = public_data / "real/bsubtilis/expression.tsv.gz"
    expected = pd.read_csv(path, sep="\t", index_col=0).T
    table = lrd.read_table(path, transpose=True)
    assert table.names == tuple(expected)
    assert np.allclose(table.values(), expected, rtol=1e-14)


def lines_in(path, lines):
    path.write_text("".join("\t".join(map(str, line)) + "\n" for line in lines))
    return path


def test_geo_keeps_every_channel_and_every_repeat_of_a_characteristic(tmp_path):
    said = [("ch1", "pq"), ("ch2", "rs"), ("ch1", "tu")]
    lines = [
        [f"!Sample_characteristics_{ch}", *[f"agent: {x}" for x in xs] * 15] for ch, xs in said
    ]
    lines += [["!series_matrix_table_begin"], ["ID_REF", *CELLS], *zip(GENES, BODY, strict=True)]
    table = lrd.read_table(lines_in(tmp_path / "geo.txt", [*lines, ["!series_matrix_table_end"]]))
    levels = {name: "".join(it.levels) for name, it in table.labels.items()}
    assert levels == {"agent": "pq", "agent_ch2": "rs", "agent (2)": "tu"}


@pytest.mark.parametrize(
    ("start", "head", "said"),
    [
        ([["#1.2"], [4, 30]], ["NAME", "Description"], []),
        ([["#1.3"], [4, 30, 0, 0]], ["id"], []),
        ([["#1.3"], [4, 30, 2, 1]], ["id", "entrez", "score"], [["lane", "na", "na", *"12" * 15]]),
        ([], ["Geneid", "Chr", "Start", "End", "Strand", "Length"], []),
    ],
)
def test_samples_are_taken_by_place_whatever_their_names(tmp_path, start, head, said):
    samples = ["cold_start", "tail_length", "gc", "Total", *CELLS[4:]]
    rows = [[gene, *[5] * (len(head) - 1), row] for gene, row in zip(GENES, BODY, strict=True)]
    lines = [*start, [*head, *samples], *said, *rows]
    table = lrd.read_table(lines_in(tmp_path / "t.txt", lines))
    assert_is_the_counts(table)
    assert [it.codes.tolist() for it in table.labels.values()] == [[0, 1] * 15] * len(said)
    if start:
        with pytest.raises(lrd.InputError, match=r"GCT file promises \(4, 30\).*\(3, 30\)"):
            lrd.read_table(lines_in(tmp_path / "t.txt", lines[:-1]))


def test_tallies_of_reads_are_not_genes():
    tallies = ["N_noFeature", "N_unmapped", "__ambiguous", "no_feature", "ambiguous"]
    data = pd.DataFrame(
        np.random.default_rng(0).poisson(50, (30, 7)), CELLS, [*tallies, "N", "MYC"]
    )
    for table in (lrd.read_table(data), lrd.read_table(data.T, transpose=True)):
        assert table.names == ("N", "MYC")
        assert mentions(table, "N_unmapped")


def test_10x_features_that_are_not_genes_are_set_aside(tmp_path):
    kinds, names = ["Gene Expression"] * 3 + ["Antibody Capture"], ["TP53", "MAX", "MYC", "CD3"]
    matrix = sparse.csc_array(COUNTS.T.astype(np.uint32))
    io.mmwrite(tmp_path / "matrix.mtx", matrix)
    lines_in(tmp_path / "features.tsv", zip("wxyz", names, kinds, strict=True))
    with h5py.File(path := tmp_path / "t.h5", "w") as file:
        for part in ("data", "indices", "indptr", "shape"):
            file[f"matrix/{part}"] = getattr(matrix, part)
        texts = {"features/name": names, "features/feature_type": kinds, "barcodes": CELLS}
        for part, cells in texts.items():
            file[f"matrix/{part}"] = np.array(cells, "S")
    cells = anndata.AnnData(matrix.T, var=pd.DataFrame({"feature_types": kinds}, names))
    for data in (tmp_path, path, cells):
        assert lrd.read_table(data).set_aside == {"CD3": "Antibody Capture, not genes"}
        assert_is_the_counts(lrd.read_table(data, columns=names), tuple(names))


def test_older_hdf5_files_are_read_or_refused_by_name(tmp_path):
    matrix = sparse.csc_array(COUNTS.T)
    with h5py.File(path := tmp_path / "t.h5", "w") as file:
        for part in ("data", "indices", "indptr", "shape"):
            file[f"mm10/{part}"] = getattr(matrix, part)
        for part, cells in {"gene_names": GENES, "genes": list("wxyz"), "barcodes": CELLS}.items():
            file[f"mm10/{part}"] = np.array(cells, "S")
    assert_is_the_counts(lrd.read_table(path))
    with h5py.File(path, "a") as file:
        file.copy("mm10", "hg19")
    with pytest.raises(lrd.InputError, match="several genomes: 'hg19', 'mm10'"):
        lrd.read_table(path)
    with h5py.File(path, "w") as file:
        file["X"] = COUNTS
        file["obs"], file["var"] = (np.array(x, [("index", "S9")]) for x in (CELLS, GENES))
    with pytest.raises(lrd.InputError, match=r"anndata 0\.6"):
        lrd.read_table(path)
