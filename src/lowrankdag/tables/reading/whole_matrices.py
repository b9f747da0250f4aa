"""Matrices that stay as they are, often sparse: AnnData, 10x's files, Matrix Market and npz."""

import io
import re
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from scipy import sparse

from lowrankdag.errors import InputError, listing, require
from lowrankdag.files import PACKED, open_bytes, reading_as, text_of
from lowrankdag.tables.names import names_variables, read_name
from lowrankdag.tables.reading.cells import tidy
from lowrankdag.tables.reading.frames import texts_of
from lowrankdag.tables.reading.market import read_market
from lowrankdag.tables.reading.rows import split
from lowrankdag.tables.reading.sparse_tables import Matrix


def is_matrix(data: Any) -> bool:
    return sparse.issparse(data) or all(hasattr(data, part) for part in ("X", "obs", "var"))


def from_memory(data: Any) -> Matrix:
    if sparse.issparse(data):
        return Matrix(data)
    values = data.X
    if hasattr(values, "to_memory"):  # Opened from a file, and left there.
        values = values.to_memory()
    return _annotated(values, data.obs, data.var)


def from_file(stream: IO[bytes], kind: str, path: Any, notices: list[str]) -> Any:
    """A ``Matrix``, or from npz also an array or a dictionary of columns."""
    with reading_as(kind):
        if kind == "HDF5":
            return _from_hdf5(stream)
        return _from_npz(stream) if kind == "npz" else _from_market(stream, Path(path), notices)


def _annotated(values: Any, obs: Any, var: Any) -> Matrix:
    if values is None:
        raise InputError("The AnnData has no X. Set X to the layer that is to be read.")
    facts = {
        str(name): partial(texts_of, column) if column.dtype.kind in "iuf" else texts_of(column)
        for name, column in obs.items()
    }
    values = values if sparse.issparse(values) else np.asarray(values)
    kinds = list(var.get("feature_types", ()))
    aliases = [list(map(str, it)) for name, it in var.items() if names_variables(str(name))]
    genes, cells = (list(map(str, each.index)) for each in (var, obs))
    return Matrix(values, genes, cells, facts, kinds, aliases)


def _from_hdf5(stream: IO[bytes]) -> Matrix:
    h5py = require("h5py", "genes", "Reading h5ad or HDF5")
    with h5py.File(stream) as file:
        if "obs" in file and "var" in file:
            if isinstance(file["obs"], h5py.Dataset):
                raise InputError("The h5ad is from anndata 0.6. Load it there, and save it anew.")
            read = require("anndata.io", "genes", "Reading h5ad").read_elem
            values = _sound(read(file["X"])) if "X" in file else None
            return _annotated(values, read(file["obs"]), read(file["var"]))
        # Before version 3, Cell Ranger wrote a group for each genome.
        groups = [name for name in file if f"{name}/barcodes" in file]
        if len(groups) > 1:
            raise InputError(f"The 10x file has several genomes: {listing(groups)}. Save one.")
        if not groups:
            raise InputError("The file is HDF5, but neither h5ad nor 10x's. Save it as h5ad.")
        group = file[groups[0]]

        def texts(*parts: str) -> list[str]:
            return [x for part in parts if part in group for x in group[part].asstr("utf-8")[:]]

        parts = tuple(group[part][:] for part in ("data", "indices", "indptr"))
        values = _sound(sparse.csc_array(parts, shape=tuple(group["shape"])))
        genes, ids = texts("features/name", "gene_names"), texts("features/id", "genes")
        kinds = texts("features/feature_type")
        return _from_10x(values, genes, texts("barcodes"), kinds, ids)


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
    values = read_market(stream, notices)
    genes = _side_file(path, ("features", "genes"), notices)
    cells = _side_file(path, ("barcodes",), notices)
    if genes is None:
        notices.append("No features.tsv or genes.tsv is beside the matrix to name its genes.")
        return Matrix(values)
    # 10x gives an identifier, then the symbol by which lists of regulators know the gene.
    names = [read_name(row[1] if len(row) > 1 and row[1] else row[0]) for row in genes]
    barcodes = None if cells is None else [row[0] for row in cells]
    kinds = ["".join(row[2:3]) for row in genes]
    return _from_10x(values, names, barcodes, kinds, [row[0] for row in genes])


def _from_10x(values: Any, genes: list[str], cells: Any, kinds: Any, ids: list[str]) -> Matrix:
    if len(genes) not in values.shape or {len(kinds), len(ids)} - {0, len(genes)}:
        raise InputError(
            f"The matrix is {values.shape[0]:,} × {values.shape[1]:,}, but {len(genes):,} genes "
            "are named."
        )
    values = values.T if len(genes) == values.shape[0] else values
    if cells is not None and len(cells) != values.shape[0]:
        raise InputError(f"The matrix has {values.shape[0]:,} cells, but {len(cells):,} barcodes.")
    return Matrix(values, genes, cells, {}, kinds, [ids], fixed=True)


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
