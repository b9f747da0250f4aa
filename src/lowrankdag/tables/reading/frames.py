"""Blocks of columns from typed data: data frames, arrays, Parquet and npy."""

import itertools
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd
from scipy import sparse

from lowrankdag.errors import InputError, require
from lowrankdag.tables.reading.columns import Block, Cells, block_rows
from lowrankdag.tables.reading.levels import Declared
from lowrankdag.tables.table import numeral


def sliced(data: Any) -> Iterator[pd.DataFrame]:
    """The data in slices of rows, of which there is at least one."""
    if sparse.issparse(data):
        raise InputError("A sparse matrix is not supported: pass its toarray().")
    if type(data).__module__.startswith("polars") and hasattr(data, "get_columns"):
        data = {column.name: column.to_numpy() for column in data.get_columns()}
    try:
        if isinstance(data, dict) or getattr(getattr(data, "dtype", None), "names", None):
            data = pd.DataFrame(data)
        elif not isinstance(data, pd.DataFrame | np.ma.MaskedArray):
            data = np.asarray(data)
    except ValueError as error:
        raise InputError(f"The data are not a table: {error}") from None
    if data.ndim != 2:
        raise InputError(
            f"The data must be a table of rows and columns; its shape is {data.shape}."
        )
    step = block_rows(data.shape[1])
    for start in range(0, max(len(data), 1), step):
        if isinstance(data, pd.DataFrame):
            yield data.iloc[start : start + step]
        else:
            rows = data[start : start + step]
            yield pd.DataFrame(rows, index=range(start, start + len(rows)))


def stored(stream: IO[bytes], kind: str) -> Iterator[pd.DataFrame]:
    if kind == "xls":
        raise InputError("The file is an old or encrypted workbook. Save it as xlsx or CSV.")
    parquet = require("pyarrow.parquet", "parquet", "Reading Parquet") if kind != "npy" else None
    try:
        yield from _parquet_frames(parquet, stream) if parquet else _npy_frames(stream)
    except ValueError as error:
        raise InputError(f"Cannot read the file as {kind}: {error}") from None


def _parquet_frames(parquet: Any, stream: IO[bytes]) -> Iterator[pd.DataFrame]:
    file, start = parquet.ParquetFile(stream, pre_buffer=False, buffer_size=2**16), 0
    for batch in file.iter_batches(block_rows(len(file.schema_arrow))):
        frame = batch.to_pandas()
        if isinstance(frame.index, pd.RangeIndex):
            frame.index = range(start, start + len(frame))
        start += len(frame)
        yield frame
    if not start:
        yield file.schema_arrow.empty_table().to_pandas()


def _npy_frames(stream: IO[bytes]) -> Iterator[pd.DataFrame]:
    """Read by seeking: a memory map would keep every page that it has touched."""
    formats = np.lib.format
    old = formats.read_magic(stream) == (1, 0)
    read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
    shape, by_column, dtype = read_header(stream)
    if len(shape) != 2 or dtype.hasobject or not shape[0]:
        stream.seek(0)
        yield from sliced(np.load(stream, allow_pickle=False))
        return
    origin, (rows, width) = stream.tell(), shape

    def cells(first: int, count: int) -> Any:
        stream.seek(origin + first * dtype.itemsize)
        return np.frombuffer(stream.read(count * dtype.itemsize), dtype, count)

    for start in range(0, rows, step := block_rows(width)):
        count = min(step, rows - start)
        if by_column:
            block = np.column_stack([cells(j * rows + start, count) for j in range(width)])
        else:
            block = cells(start * width, count * width).reshape(count, width)
        yield pd.DataFrame(block, index=range(start, start + count))


def transposed(frames: Iterator[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    frame = pd.concat(list(frames))
    if frame.shape[1] and not pd.api.types.is_numeric_dtype(frame.iloc[:, 0]):
        frame = frame.set_index(frame.columns[0])
    return sliced(frame.T)


def as_blocks(frames: Iterator[pd.DataFrame]) -> tuple[list[str], Iterator[Block]]:
    first = next(frames)
    return [str(name) for name in first.columns], map(_block, itertools.chain([first], frames))


def _block(frame: pd.DataFrame) -> Block:
    place = partial(_row_label, frame.index)
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in frame.dtypes):
        return Block(place, list(frame.to_numpy(float).T))
    return Block(place, [_cells(column) for _, column in frame.items()])


def _row_label(index: pd.Index, row: int) -> str:
    return f"row {index[row]}"


def _cells(column: pd.Series) -> Cells:
    if pd.api.types.is_complex_dtype(column):
        raise InputError(f"Complex data not supported: column {str(column.name)!r}.")
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = [numeral(x) if isinstance(x, float) else str(x) for x in column.cat.categories]
        return Declared(column.cat.codes.to_numpy(), levels, bool(column.cat.ordered))
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(float, na_value=np.nan)
    return ["" if gap else str(value) for value, gap in zip(column, column.isna(), strict=True)]
