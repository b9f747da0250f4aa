"""Files that state their types, as frames of a few rows each: Parquet, Feather and npy."""

import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pyarrow as pa

from lowrankdag.errors import InputError
from lowrankdag.files import open_bytes, reading_as, report, stored_size
from lowrankdag.limits import check_expansion
from lowrankdag.tables.expansion import feather_size, parquet_size
from lowrankdag.tables.reading.frames import from_arrow, numbered, slices
from lowrankdag.tables.stores import block_rows


def file_frames(stream: IO[bytes], kind: str) -> Iterator[pd.DataFrame]:
    with reading_as(kind):
        yield from {"Parquet": _parquet, "Feather": _feather, "npy": _npy}[kind](stream)


def folder_frames(folder: Path, parts: list[Path]) -> Iterator[pd.DataFrame]:
    """Parquet files as one table. A folder named key=value gives a column, as in Hive."""
    names, start = None, 0
    for part in parts:
        keys = re.findall(r"([^/=]+)=([^/]*)/", part.relative_to(folder).as_posix())
        with open_bytes(part) as stream:
            for frame in file_frames(stream, "Parquet"):
                for key, value in keys:
                    frame[unquote(key)] = unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "")
                if set(frame) != set(names := names or list(frame)):
                    raise InputError(f"The Parquet file {part} has other columns than {parts[0]}.")
                yield numbered(frame[names], start)
                start += len(frame)


def _feather(stream: IO[bytes]) -> Iterator[pd.DataFrame]:
    from pyarrow import feather

    check_expansion(stored_size(stream), feather_size(data := stream.read()))
    table = feather.read_table(pa.BufferReader(data), use_threads=False)
    table.validate(full=True)  # Arrow trusts offsets, and would crash on those of a damaged file.
    return slices(table)


def _parquet(stream: IO[bytes]) -> Iterator[pd.DataFrame]:
    from pyarrow import parquet

    file, start = parquet.ParquetFile(stream, pre_buffer=False, buffer_size=2**16), 0
    check_expansion(stored_size(stream), parquet_size(stream, file))
    for batch in file.iter_batches(block_rows(len(file.schema_arrow)), use_threads=False):
        if start:
            report(start / file.metadata.num_rows)
        yield numbered(from_arrow(batch), start)
        start += len(batch)
    if not start:
        yield from_arrow(file.schema_arrow.empty_table())


def _npy(stream: IO[bytes]) -> Iterator[pd.DataFrame]:
    formats = np.lib.format
    old = formats.read_magic(stream) == (1, 0)
    read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
    shape, by_column, dtype = read_header(stream)
    origin = stream.tell()
    if not dtype.hasobject and math.prod(shape) * dtype.itemsize > stream.seek(0, 2) - origin:
        raise ValueError("it is cut short.")
    if len(shape) != 2 or dtype.hasobject or min(shape) < 1:
        stream.seek(0)
        yield from slices(np.load(stream, allow_pickle=False))
        return
    rows, width = shape

    def cells(first: int, count: int) -> np.ndarray:
        """Read by seeking: a memory map would keep every page that it has touched."""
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
        yield numbered(pd.DataFrame(block), start)
