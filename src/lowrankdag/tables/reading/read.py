"""Reading a table from a file, a data frame or an array."""

import itertools
import numbers
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any

import numpy as np

from lowrankdag.errors import InputError, check_choice, check_integer
from lowrankdag.files import open_bytes, pieces
from lowrankdag.limits import CELL_CHARACTERS
from lowrankdag.tables.covariances import from_matrix
from lowrankdag.tables.names import read_name
from lowrankdag.tables.pivot import pivot_columns, pivoted
from lowrankdag.tables.reading.assemble import assemble
from lowrankdag.tables.reading.blocks import INDEX, Block, Reading, Source, blocks_of_rows
from lowrankdag.tables.reading.cells import tidy
from lowrankdag.tables.reading.delimited import delimited_blocks
from lowrankdag.tables.reading.formats import files_in, format_of
from lowrankdag.tables.reading.gene_text import feature_counts, gene_table
from lowrankdag.tables.reading.layout import Layout, find_table, fitted, sample_of
from lowrankdag.tables.reading.non_variables import without_non_variables
from lowrankdag.tables.reading.request import Request, gap_codes, names_in
from lowrankdag.tables.reading.sheets import typed_rows
from lowrankdag.tables.reading.sparse_tables import Matrix, table_over, with_aliases, with_facts
from lowrankdag.tables.reading.tetrad import TETRAD, from_tetrad
from lowrankdag.tables.reading.turning import transposition_hint, turned
from lowrankdag.tables.repeats import repeat_notices
from lowrankdag.tables.table import Table
from lowrankdag.tables.transforms import TRANSFORMS, transformed

LAYOUT_OPTIONS = {
    "text": ("separator", "encoding", "header", "skip_rows"),
    "workbook": ("sheet", "header", "skip_rows"),
}


def read_table(
    data: Any,
    *,
    columns: Sequence[str] | None = None,
    exclude: Sequence[str] = (),
    categorical: str | Sequence[str] = "auto",
    labels: Sequence[str] | Mapping[str, str] = (),
    missing: str | Sequence[float | str] = (),
    pivot: Sequence[str] | None = None,
    counts: str | None = None,
    rows: int | None = None,
    transform: str | None = None,
    transpose: bool = False,
    sheet: str | int | None = None,
    separator: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header: bool | None = None,
    skip_rows: int | None = None,
) -> Table:
    """Read a table, for ``learn`` or an estimator's ``fit``. What is None is guessed.

    Parameters
    ----------
    data : a path ("-" for standard input); a pandas, Polars or Arrow table; AnnData; or a 2-D
        array, which may be sparse.
    columns : the only columns to read. These are never taken for identifiers.
    exclude : columns to leave out; with ``transpose``, samples too.
    categorical : "auto" takes text for categories; "none" sets it aside; a list names more
        columns that are categories, though they look like numbers.
    labels : columns that name each row's group or condition, and are not variables. A mapping
        gives for each the option that an error should name, such as "condition".
    missing : more codes for a gap, as numbers or words. With "none", no code is guessed,
        and in a column of text only an empty cell is a gap.
    pivot : for a long table, the column that names the variable and the one that holds its value.
    counts : a column that says how often each row occurred.
    rows : the table is a covariance or correlation matrix, of so many observations.
    transform : "log" or "normal-scores", for skewed data.
    transpose : the variables are in rows, as genes often are.
    sheet : a workbook's sheet, by name or by number from 1.
    separator : one character, "tab" or "space".
    decimal : "." or ",". The other is then the thousands mark.
    encoding : such as "utf-8" or "cp1251".
    header : whether the first row holds the names.
    skip_rows : how many rows to skip first, blank ones not counted.
    """
    if transform is not None:
        check_choice("transform", transform, TRANSFORMS)
    if decimal is not None:
        check_choice("decimal", decimal, (".", ","))
    if skip_rows is not None:
        check_integer("skip_rows", skip_rows, 0)
    if rows is not None:
        check_integer("rows", rows, 4)
    if not isinstance(counts, str | numbers.Integral | None):
        raise InputError("counts must be the name of a column.")
    mode = categorical if isinstance(categorical, str) and categorical in ("auto", "none") else ""
    options = dict.fromkeys(names_in("labels", labels), "labels")
    options |= labels if isinstance(labels, Mapping) else {}
    options |= {} if pivot is None else {pivot_columns(pivot)[0]: "pivot"}
    request = Request(
        None if columns is None else names_in("columns", columns),
        names_in("exclude", exclude),
        options,
        [] if mode else names_in("categorical", categorical),
        None if counts is None else str(counts),
        *gap_codes(missing),
    )
    layout: dict[str, Any] = {"sheet": sheet, "separator": separator, "encoding": encoding}
    layout |= {"header": header, "skip_rows": skip_rows}
    table = read_columns(data, request, transpose, decimal, rows, **layout)
    if pivot is not None:
        variable, value = pivot_columns(pivot)
        table = pivoted(without_non_variables(table, keep=[value]), variable, value)
    _ = table.summary  # Taken once, for both.
    table = table.changed(categorical=mode != "none", as_read=table, transform=transform)
    table = without_non_variables(table, keep=request.chosen or ())
    if not table.real_rows and (transform or counts):
        raise InputError(
            "transform and counts need the rows, but the table is a covariance matrix."
        )
    if table.real_rows and counts is None:
        table = table.noting(*repeat_notices(table))
    return table if transform is None else transformed(table, transform)


def read_columns(
    data: Any,
    request: Request = Request(),  # noqa: B008  It is frozen.
    transpose: bool = False,
    decimal: str | None = None,
    rows: int | None = None,
    **options: Any,
) -> Table:
    """Every column that can be read as numbers, even a constant one."""
    reading = Reading(decimal)
    with ExitStack() as stack:
        opened = _open(data, stack, transpose, reading, options)
        if isinstance(opened, Source):
            table = _assembled(opened, request, transpose, options.get("header"), reading)
            rows = rows or opened.rows
        else:
            table = table_over(opened, transpose, request, reading.notices)
    table = table.changed(notes=(*reading.all_notices(), *table.notes))
    return table if table.sparse and rows is None else from_matrix(table, rows, reading.row_names)


def _open(
    data: Any, stack: ExitStack, transpose: bool, reading: Reading, options: Mapping[str, Any]
) -> Source | Matrix:
    kind, path, parts = "in-memory", data, []
    if isinstance(path, str | os.PathLike):
        if path != "-" and Path(path).is_dir():
            path = (parts := files_in(Path(path)))[0]
        kind = format_of(stream := stack.enter_context(open_bytes(path)))
        reading.longest_cell = CELL_CHARACTERS
    for option, value in options.items():
        if value is not None and option not in LAYOUT_OPTIONS.get(kind, ()):
            raise InputError(f"{option} does not apply to {kind} data.")
    header = None if transpose else options.get("header")  # If turned, it is the first column.
    layout = Layout(header, options.get("skip_rows") or 0, transpose)
    if kind == "text":
        text = pieces(stream, options.get("encoding"), reading.notices)
        return _open_text(text, options.get("separator"), layout, reading)
    if kind == "workbook":
        return _open_sheet(stream, options.get("sheet"), layout._replace(padded=True), reading)

    from lowrankdag.tables.reading import frames, typed_files, whole_matrices  # They load pandas.

    if kind == "Parquet" and parts:
        return frames.source_of(typed_files.folder_frames(Path(data), parts), reading)
    if kind in ("Parquet", "Feather", "npy"):
        return frames.source_of(typed_files.file_frames(stream, kind), reading)
    if kind != "in-memory":
        data = whole_matrices.from_file(stream, kind, path, reading.notices)
    elif whole_matrices.is_matrix(data):
        data = whole_matrices.from_memory(data)
    return data if isinstance(data, Matrix) else frames.source_of(frames.slices(data), reading)


def _open_text(
    text: Iterator[bytes], separator: str | None, layout: Layout, reading: Reading
) -> Source:
    genes, text = gene_table(text)
    start = list(itertools.islice(text, 1))
    if start and TETRAD.match(start[0]) and not layout.skip_rows:
        start += itertools.islice(text, 100)
        if square := from_tetrad(b"".join(start)):
            source = delimited_blocks(iter(square[:1]), "\t", Layout(True), reading)
            return source._replace(rows=square[1])
    layout = layout._replace(header=True, transposed=True) if genes else layout
    source = delimited_blocks(itertools.chain(start, text), separator, layout, reading)
    return source._replace(genes=genes)


def _open_sheet(
    stream: IO[bytes], sheet: str | int | None, layout: Layout, reading: Reading
) -> Source:
    rows = typed_rows(stream, sheet, reading.notices, layout.transposed)
    rows = itertools.islice(rows, layout.skip_rows, None)
    names, start, width = find_table(sample_of(rows), layout, reading)
    data = fitted(itertools.chain(start, rows), width, True, reading)
    return Source.of(names, width, blocks_of_rows(data, width, reading))


def _assembled(
    source: Source, request: Request, transpose: bool, named: bool | None, reading: Reading
) -> Table:
    if genes := source.genes or feature_counts(source):
        reading.notices.append(f"The table is {genes.name}, so its rows are the variables.")
    elif not transpose:
        return _as_it_stands(source, request, reading)
    facts, samples = (genes.facts, source.names[genes.leading :]) if genes else ({}, [])
    dropped = set(request.excluded) & set(source.names)
    source = turned(source._replace(genes=genes), named, dropped, request.kinds, reading)
    dropped -= set(source.names)
    table = assemble(source, request.less(dropped, facts), reading)
    table = with_aliases(table, source.aliases)
    kept = np.array([name not in dropped for name in samples if name], bool)
    described = {len(fact.codes) for fact in facts.values()}
    if facts and (kept.sum() != table.rows or described != {len(kept)}):
        raise InputError("The file does not describe as many samples as it has values for.")
    facts = {name: fact._replace(codes=fact.codes[kept]) for name, fact in facts.items()}
    return with_facts(table, facts, request, reading.notices)


def _as_it_stands(source: Source, request: Request, reading: Reading) -> Table:
    """The names of the first rows may show a matrix of moments, or variables in rows."""
    start: list[Block] = []

    def blocks() -> Iterator[Block]:  # None is read until the source knows what is wanted as text.
        start.extend(itertools.islice(source.blocks, 1))
        yield from itertools.chain(start, source.blocks)

    table = assemble(source._replace(blocks=blocks()), request, reading)
    texts = start[0].texts if start else {}
    for key in sorted(texts.keys() & {INDEX, 0, len(source.names) - 1}):
        rows = range(min(len(texts[key].codes), 300))
        names = [read_name(tidy(texts[key].cell(row))) for row in rows]
        if len(names) == table.rows == len(set(names) & set(table.input_names)):
            reading.row_names = names
        elif key == (INDEX if source.index_name or 0 not in reading.text_columns else 0):
            corner = source.index_name if key == INDEX else source.names[0]
            table = table.noting(*transposition_hint(table, corner, names[:100]))
    return table
