"""Blocks from typed data: data frames, arrays, Arrow, Parquet and npy."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

import numpy as np
import pandas as pd

from lowrankdag.errors import InputError
from lowrankdag.files import reading_as, report
from lowrankdag.tables.reading.blocks import INDEX, Block, Source, Texts
from lowrankdag.tables.stores import block_rows
from lowrankdag.tables.table import Kind, numeral


def from_memory(data: Any) -> Source:
    return _source(_slices(data))


def from_file(stream: IO[bytes], kind: str) -> Source:
    return _source(_stored(stream, kind))


def texts_of(column: "pd.Series | pd.Index") -> Texts:
    if isinstance(column.dtype, pd.CategoricalDtype):
        values = column.array
        kind: Kind = "ordinal" if values.ordered else "nominal"
        levels = [numeral(x) if isinstance(x, float) else str(x) for x in values.categories]
        return Texts(values.codes, levels, kind)
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Lists and the like.
        codes, distinct = pd.factorize(column.map(str))
    return Texts(np.where(codes < 0, len(distinct), codes), [*map(str, distinct), ""])


def _slices(data: Any) -> Iterator[pd.DataFrame]:
    """The data in slices of rows, of which there is at least one."""
    library = type(data).__module__.partition(".")[0]
    if library == "polars" and hasattr(data, "collect_schema"):
        data = _from_polars(data.lazy().collect())
    elif library != "pandas" and (hasattr(data, "__arrow_c_stream__") or library == "pyarrow"):
        data = _from_arrow(data)
    try:
        if isinstance(data, dict) or getattr(getattr(data, "dtype", None), "names", None):
            data = pd.DataFrame(data)
        elif not isinstance(data, pd.DataFrame | np.ma.MaskedArray):
            data = np.asarray(data)
    except (ValueError, TypeError) as error:
        raise InputError(f"The data are not a table: {error}") from None
    if data.ndim != 2:
        raise InputError(
            f"The data must be a table of rows and columns; its shape is {data.shape}."
        )
    # A slice of a frame costs time for each column that is not a plain number.
    step = block_rows(data.shape[1]) * (10 if data.shape[1] < 1000 else 1)
    for start in range(0, max(len(data), 1), step):
        if isinstance(data, pd.DataFrame):
            yield data.iloc[start : start + step]
        else:
            rows = data[start : start + step]
            yield pd.DataFrame(rows, index=range(start, start + len(rows)))


def _from_polars(frame: Any) -> pd.DataFrame:
    def converted(column: Any) -> Any:
        if column.dtype.is_numeric():
            return column.cast(float).to_numpy()
        kind = type(column.dtype).__name__
        if kind in ("Enum", "Categorical"):
            levels = column.dtype.categories.to_list() if kind == "Enum" else None
            return pd.Categorical(column.to_list(), levels, ordered=kind == "Enum")
        return pd.Series(column.to_list(), dtype="boolean" if kind == "Boolean" else object)

    return pd.DataFrame({column.name: converted(column) for column in frame.get_columns()})


def _from_arrow(data: Any) -> pd.DataFrame:
    import pyarrow as pa

    try:
        return pa.table(data).to_pandas()
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"The data are not a table: {error}") from None


def _stored(stream: IO[bytes], kind: str) -> Iterator[pd.DataFrame]:
    with reading_as(kind):
        yield from _npy_frames(stream) if kind == "npy" else _arrow_frames(stream, kind)


def _arrow_frames(stream: IO[bytes], kind: str) -> Iterator[pd.DataFrame]:
    if kind == "Feather":
        from pyarrow import feather

        yield from _slices(feather.read_table(stream, use_threads=False))
        return
    from pyarrow import parquet

    file, start = parquet.ParquetFile(stream, pre_buffer=False, buffer_size=2**16), 0
    for batch in file.iter_batches(block_rows(len(file.schema_arrow)), use_threads=False):
        if start:
            report(start / file.metadata.num_rows)
        frame = batch.to_pandas(use_threads=False)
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
    origin = stream.tell()
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > stream.seek(0, 2) - origin:
        raise ValueError("it is cut short.")
    if len(shape) != 2 or dtype.hasobject or min(shape) < 1:
        stream.seek(0)
        yield from _slices(np.load(stream, allow_pickle=False))
        return
    rows, width = shape

    def cells(first: int, count: int) -> Any:
        stream.seek(origin + first * dtype.itemsize)
        return np.frombuffer(stream.read(count * dtype.itemsize), dtype, count)

    for start in range(0, rows, step := block_rows(width)):
        if start:
            report(start / rows)
        count = min(step, rows - start)
        if by_column:
            block = np.column_stack([cells(j * rows + start, count) for j in range(width)])
        else:
            block = cells(start * width, count * width).reshape(count, width)
        yield pd.DataFrame(block, index=range(start, start + count))


def _source(frames: Iterator[pd.DataFrame]) -> Source:
    first = next(frames)
    blocks = map(_block, itertools.chain([first], frames))
    return Source([str(name) for name in first.columns], blocks, True, str(first.index.name or ""))


def _block(frame: pd.DataFrame) -> Block:
    place, index = partial(_row_label, frame.index), frame.index
    named = not isinstance(index, pd.RangeIndex | pd.DatetimeIndex)
    texts = {INDEX: texts_of(index.to_flat_index())._replace(declared=None)} if named else {}
    if all(isinstance(kind, np.dtype) and kind.kind in "biuf" for kind in frame.dtypes):
        return Block(place, np.array(frame.to_numpy(float), order="C"), texts)
    numbers = np.full(frame.shape, np.nan)
    for j, (name, column) in enumerate(frame.items()):
        if pd.api.types.is_complex_dtype(column):
            raise InputError(f"Complex data not supported: column {str(name)!r}.")
        if pd.api.types.is_numeric_dtype(column):
            numbers[:, j] = column.to_numpy(float, na_value=np.nan)
        else:
            texts[j] = texts_of(column)
    return Block(place, numbers, texts)


def _row_label(index: pd.Index, row: int) -> str:
    return f"row {index[row]}"
