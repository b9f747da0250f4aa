"""Text formats that have genes in rows by definition: GEO's series matrix, featureCounts, GCT."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from lowrankdag.errors import InputError
from lowrankdag.tables.reading.blocks import Genes, Source, Texts
from lowrankdag.tables.reading.rows import split

_BEGIN, _END = re.compile(rb'"?!series_matrix_table_begin.*\n'), rb'"?!series_matrix_table_end'
_COUNTS = ["geneid", "chr", "start", "end", "strand", "length"]
_GCT = re.compile(rb'\s*"?#1\.[23]\b[\s",;]*\n((?:[ \t",;]*\d{1,9}\b){2,4})[\s",;]*\n')


def gene_table(pieces: Iterator[bytes]) -> tuple[Genes | None, Iterator[bytes]]:
    """Lines that are not the table become blank, so that the others keep their numbers."""
    first = next(pieces, b"")
    if re.match(rb'\s*"?!(Series|Sample)_', first):
        while not (begin := _BEGIN.search(first)):
            if not (more := next(pieces, b"")):
                raise InputError("The GEO series matrix has no line !series_matrix_table_begin.")
            first += more
        if re.match(rb"\s*(.*\n)?\s*" + _END, first[begin.end() :]):
            raise InputError(
                "The GEO series matrix has no values, as is usual for sequencing. They are in "
                "the series' supplementary files."
            )
        genes = Genes("a GEO series matrix", 1, _samples(first[: begin.start()].decode()))
        return genes, _until_the_end(itertools.chain([_blanked(first, begin.end())], pieces))
    if not (start := _GCT.match(first)):
        return None, itertools.chain([first], pieces)
    # Version 1.3 also counts the columns that describe genes, and the rows that describe samples.
    rows, samples, *counts = map(int, re.findall(rb"\d+", start[1]))
    annotations, described = counts if len(counts) == 2 else (1, 0)
    while first.count(b"\n", start.end()) <= described and (more := next(pieces, b"")):
        first += more
    header, *lines = first[start.end() :].split(b"\n", described + 1)
    said = [row.cells for row in split(io.StringIO(b"\n".join(lines[:described]).decode()), "\t")]
    facts = {cells[0]: Texts.of(cells[1 + annotations :][:samples]) for cells in said}
    body = b"\n".join([header, *[b""] * len(lines[:described]), *lines[described:]])
    text = itertools.chain([_blanked(start[0], start.end()) + body], pieces)
    return Genes("GCT", 1 + annotations, facts, (rows, samples)), text


def feature_counts(source: Source) -> Genes | None:
    names = [name.lower() for name in (source.index_name, *source.names)]
    is_one = set(_COUNTS) <= set(names)
    return Genes("from featureCounts", max(map(names.index, _COUNTS))) if is_one else None


def _blanked(text: bytes, end: int) -> bytes:
    return b"\n" * text.count(b"\n", 0, end) + text[end:]


def _until_the_end(pieces: Iterator[bytes]) -> Iterator[bytes]:
    for piece in pieces:
        if b"!series_matrix_table_end" in piece and (end := re.search(_END, piece)):
            yield piece[: end.start()]
            return
        yield piece
    raise InputError("The GEO series matrix is cut short: it has no !series_matrix_table_end.")


def _samples(text: str) -> dict[str, Texts]:
    """Titles, and characteristics such as "tissue: liver", each under its own name."""
    facts: dict[str, dict[int, str]] = {}
    count = 0
    for line in re.findall(r'(?m)^"?!Sample_(?:title|source_name|geo_acc|characteristics).*', text):
        try:
            key, *cells = next(csv.reader([line], delimiter="\t"))
        except csv.Error as error:
            raise InputError(f"Cannot read the description of the samples: {error}.") from None
        count, (key, _, channel) = max(count, len(cells)), key[8:].partition("_ch")
        for k, cell in ((k, cell) for k, cell in enumerate(cells) if cell):
            name, colon, value = cell.partition(":")
            if not (colon and key == "characteristics"):
                name, value = key, cell
            name = name.strip() + f"_ch{channel}" * (channel not in ("", "1"))
            names = itertools.chain([name], (f"{name} ({n})" for n in itertools.count(2)))
            name = next(free for free in names if k not in facts.setdefault(free, {}))
            facts[name][k] = value.strip()
    return {name: Texts.of(said.get(k, "") for k in range(count)) for name, said in facts.items()}
