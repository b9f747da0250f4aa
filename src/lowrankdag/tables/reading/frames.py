"""Blocks from typed data in memory: data frames, arrays and Arrow."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from lowrankdag.errors import InputError
from lowrankdag.tables.names import names_subjects
from lowrankdag.tables.reading.blocks import INDEX, Block, Reading, Source, Texts
from lowrankdag.tables.reading.cells import spelled
from lowrankdag.tables.reading.layout import SAMPLE_COLUMNS
from lowrankdag.tables.stores import block_rows


def source_of(frames: Iterator[pd.DataFrame], reading: Reading) -> Source:
    first = next(frames)
    names = list(map(str, first.columns))
    for j, kind in enumerate(first.dtypes.iloc[:SAMPLE_COLUMNS]):
        if kind.kind in "iu" and names_subjects(names[j]) and first.iloc[:, j].gt(1e15).any():
            reading.text_columns.add(j)
    blocks = (_block(frame, reading) for frame in itertools.chain([first], frames))
    return Source(names, blocks, True, str(first.index.name or ""))


def texts_of(column: "pd.Series | pd.Index") -> Texts:
    values, stored = column.array, getattr(column.dtype, "pyarrow_dtype", pa.null())
    if pa.types.is_dictionary(stored):
        coded = pa.chunked_array(values.__arrow_array__()).combine_chunks()
        codes = coded.indices.cast(pa.int64()).fill_null(-1).to_numpy()
        distinct = coded.dictionary.to_pandas()  # A null may be in the dictionary too.
        codes = np.where(np.append(distinct.isna(), True)[codes], -1, codes)
        return Texts(codes, _spelled(distinct), "ordinal" if stored.ordered else "nominal")
    if isinstance(values, pd.Categorical):
        levels = _spelled(values.categories)
        return Texts(values.codes, levels, "ordinal" if values.ordered else "nominal")
    if pa.types.is_time(stored) or pa.types.is_date(stored):  # Python's types hold only some.
        column = values.__arrow_array__().cast(pa.string()).to_pandas()
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, NotImplementedError):  # Lists and the like.
        codes, distinct = pd.factorize(column.map(str))
    return Texts(np.where(codes < 0, len(distinct), codes), [*_spelled(distinct), ""])


def _spelled(values: Any) -> list[str]:
    """Python's floats would lengthen those of single precision."""
    if isinstance(values, pd.PeriodIndex):
        values = values.to_timestamp()
    return list(map(spelled, values.to_numpy() if values.dtype.kind == "f" else values.tolist()))


def slices(data: Any) -> Iterator[pd.DataFrame]:
    """The data in slices of rows, of which there is at least one."""
    library = type(data).__module__.partition(".")[0]
    try:
        if library == "polars" and hasattr(data, "collect_schema"):
            data = pd.DataFrame({it.name: _from_polars(it) for it in data.lazy().collect()})
        elif library == "dask" and hasattr(data, "columns"):
            data = data.compute()
        elif library != "pandas" and (hasattr(data, "__arrow_c_stream__") or library == "pyarrow"):
            data = from_arrow(pa.table(data))
        elif isinstance(data, dict) or getattr(getattr(data, "dtype", None), "names", None):
            data = pd.DataFrame(data)
        elif not isinstance(data, pd.DataFrame | np.ma.MaskedArray):
            names, data = getattr(data, "columns", None), np.asarray(data)
            data = data if names is None else pd.DataFrame(data, columns=list(names))
    except (ValueError, TypeError, pa.ArrowException) as error:
        raise InputError(f"The data, from {library}, are not a table: {error}") from None
    if data.ndim != 2:
        raise InputError(
            f"The data must be a table of rows and columns; its shape is {data.shape}."
        )
    frame = data if isinstance(data, pd.DataFrame) else None
    # A slice of a frame costs time for each column that is not a plain number.
    step = block_rows(data.shape[1]) * (10 if data.shape[1] < 1000 else 1)
    for start in range(0, max(len(data), 1), step):
        rows = slice(start, start + step)
        yield numbered(pd.DataFrame(data[rows]), start) if frame is None else frame.iloc[rows]


def numbered(frame: pd.DataFrame, start: int) -> pd.DataFrame:
    if isinstance(frame.index, pd.RangeIndex):
        frame.index = range(start, start + len(frame))
    return frame


def from_arrow(table: Any) -> pd.DataFrame:
    """Arrow's own types are kept where NumPy's would depend on the values, or lose some."""
    kinds, types = set(table.schema.types), pa.types
    kept = {x for x in kinds if types.is_dictionary(x) or types.is_time(x) or types.is_date(x)}
    if exact := {x for x in kinds if types.is_integer(x) or types.is_boolean(x)}:
        kept |= exact & {column.type for column in table.columns if column.null_count}
    mapper = {kind: pd.ArrowDtype(kind) for kind in kept}
    return table.to_pandas(types_mapper=mapper.get if kept else None, use_threads=False)


def _from_polars(column: Any) -> Any:
    kind = type(column.dtype).__name__
    if kind == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list(), ordered=True)
    if kind in ("Int128", "UInt128", "Object", "List", "Array", "Struct"):
        return pd.Series(column.to_list(), dtype=object)
    is_plain = column.dtype.is_float() or (column.dtype.is_integer() and not column.null_count())
    return column.to_numpy() if is_plain else pd.arrays.ArrowExtensionArray(column.to_arrow())


def _block(frame: pd.DataFrame, reading: Reading) -> Block:
    index, kinds = frame.index, np.array([kind.kind for kind in frame.dtypes], str)
    named = not isinstance(index, pd.RangeIndex)
    texts = {INDEX: texts_of(index.to_flat_index())._replace(declared=None)} if named else {}
    for name in frame.columns[kinds == "c"]:
        raise InputError(f"Complex data not supported: column {str(name)!r}.")
    numeric = np.isin(kinds, list("biuf"))
    if numeric.all() and all(isinstance(kind, np.dtype) for kind in frame.dtypes):
        numbers = np.array(frame.to_numpy(float), order="C")
    else:
        numbers = np.full(frame.shape, np.nan)
        numbers[:, numeric] = frame.iloc[:, numeric].to_numpy(float, na_value=np.nan)
    for j in reading.text_columns.union(np.flatnonzero(~numeric).tolist()):
        texts[j] = texts_of(frame.iloc[:, j])
    return Block(lambda row: f"row {index[row]}", numbers, texts)
