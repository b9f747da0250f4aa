"""Matrices that stay as they are, often sparse: AnnData, 10x's files, Matrix Market and npz."""

import io
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from scipy import sparse

from lowrankdag import limits
from lowrankdag.errors import InputError, listing, require
from lowrankdag.files import open_bytes, reading_as, text_of
from lowrankdag.tables.reading.cells import read_name, tidy
from lowrankdag.tables.reading.rows import split

MOST_ROWS = 100_000_000
PACKED = ("", ".gz", ".bz2", ".xz")


class Matrix(NamedTuple):
    values: Any
    columns: Sequence[str] | None = None
    rows: Sequence[str] | None = None
    facts: Mapping[str, Any] = {}  # Of the rows: Texts, or numbers.
    genes_in_rows: bool = False  # By the format's definition.


def is_matrix(data: Any) -> bool:
    return sparse.issparse(data) or all(hasattr(data, part) for part in ("X", "obs", "var_names"))


def from_memory(data: Any) -> Matrix:
    if sparse.issparse(data):
        return Matrix(data)
    values = data.X
    if hasattr(values, "to_memory"):  # Opened from a file, and left there.
        values = values.to_memory()
    return _annotated(values, data.obs, data.var_names)


def matrix_in(folder: os.PathLike[str] | str) -> Path:
    """The matrix in a folder that 10x's software wrote."""
    found = sorted(path for end in PACKED for path in Path(folder).glob(f"*.mtx{end}"))
    if len(found) != 1:
        raise InputError(f"Cannot read {folder}: it is a folder, without one Matrix Market file.")
    return found[0]


def from_file(stream: IO[bytes], kind: str, path: Any, notices: list[str]) -> Any:
    """A ``Matrix``, or from npz also an array or a dictionary of columns."""
    with reading_as(kind):
        if kind == "HDF5":
            return _from_hdf5(stream)
        return _from_npz(stream) if kind == "npz" else _from_market(stream, Path(path), notices)


def checked(values: Any) -> Any:
    """As CSR or an array, of real numbers. The caller's matrix is not changed."""
    if getattr(values, "ndim", 0) != 2 or values.dtype.kind not in "biuf":
        raise InputError("The matrix must have two dimensions and hold real numbers.")
    limits.check_columns(values.shape[1])
    if values.shape[0] > MOST_ROWS:
        raise limits.past("The matrix", MOST_ROWS, "rows")
    return sparse.csr_array(values) if sparse.issparse(values) else np.asarray(values)


def _annotated(values: Any, obs: Any, genes: Any) -> Matrix:
    import pandas as pd

    from lowrankdag.tables.reading.frames import texts_of

    if values is None:
        raise InputError("The AnnData has no X. Set X to the layer that is to be read.")
    facts = {
        str(name): column.to_numpy(float, na_value=np.nan)
        if pd.api.types.is_any_real_numeric_dtype(column)
        else texts_of(column)
        for name, column in obs.items()
    }
    values = values if sparse.issparse(values) else np.asarray(values)
    return Matrix(values, list(map(str, genes)), list(map(str, obs.index)), facts)


def _from_hdf5(stream: IO[bytes]) -> Matrix:
    h5py = require("h5py", "genes", "Reading h5ad or HDF5")
    with h5py.File(stream) as file:
        if "obs" in file and "var" in file:
            read = require("anndata.io", "genes", "Reading h5ad").read_elem
            values = _sound(read(file["X"])) if "X" in file else None
            return _annotated(values, read(file["obs"]), read(file["var"]).index)
        if "matrix/features/name" not in file:
            raise InputError("The file is HDF5, but neither h5ad nor 10x's. Save it as h5ad.")
        group = file["matrix"]
        parts = tuple(group[part][:] for part in ("data", "indices", "indptr"))
        values = _sound(sparse.csc_array(parts, shape=tuple(group["shape"])))
        genes, cells = (list(group[part].asstr()[:]) for part in ("features/name", "barcodes"))
        return Matrix(values, cells, genes, genes_in_rows=True)


def _sound(values: Any) -> Any:
    """SciPy trusts a matrix's indices, and would crash on those of a damaged file."""
    if hasattr(values, "check_format"):
        values.check_format()
    return values


def _from_npz(stream: IO[bytes]) -> Any:
    with np.load(stream, allow_pickle=False) as archive:
        if {"format", "shape", "data"} <= set(archive):
            stream.seek(0)
            return Matrix(_sound(sparse.load_npz(stream)))
        arrays = dict(archive)
    if all(array.ndim == 1 for array in arrays.values()):
        return arrays
    if len(arrays) > 1:
        raise InputError(f"The npz file holds several arrays ({listing(arrays)}). Save one as npy.")
    return arrays.popitem()[1]


def _from_market(stream: IO[bytes], path: Path, notices: list[str]) -> Matrix:
    from lowrankdag.tables.reading.market import read_market

    values = read_market(stream, notices)
    genes = _side_file(path, ("features", "genes"), notices)
    cells = _side_file(path, ("barcodes",), notices)
    if genes is None:
        notices.append("No features.tsv or genes.tsv is beside the matrix to name its genes.")
        return Matrix(values)
    # 10x gives an identifier, then the symbol by which lists of regulators know the gene.
    names = [read_name(row[1] if len(row) > 1 and row[1] else row[0]) for row in genes]
    barcodes = None if cells is None else [row[0] for row in cells]
    if len(names) not in values.shape:
        raise InputError(
            f"The matrix is {values.shape[0]:,} × {values.shape[1]:,}, but the file beside it "
            f"names {len(names):,} genes."
        )
    values = values if len(names) == values.shape[0] else values.T
    if barcodes is not None and len(barcodes) != values.shape[1]:
        raise InputError(
            f"The matrix has {values.shape[1]:,} cells, but {len(barcodes):,} barcodes."
        )
    return Matrix(values, barcodes, names, genes_in_rows=True)


def _side_file(matrix: Path, stems: Sequence[str], notices: list[str]) -> list[list[str]] | None:
    prefix = re.sub(r"(matrix)?\.mtx(\.\w+)?$", "", matrix.name)
    for start in (prefix, f"{prefix}.", f"{prefix}_", ""):
        for name in (
            f"{start}{stem}.{x}{end}" for stem in stems for x in ("tsv", "txt") for end in PACKED
        ):
            if (path := matrix.parent / name).is_file():
                with open_bytes(path) as stream:
                    rows = split(io.StringIO(text_of(stream, notices)), "\t")
                    return [[tidy(cell) for cell in row.cells] for row in rows]
    return None
