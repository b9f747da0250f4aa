"""Text formats that have genes in rows by definition: GEO's series matrix, featureCounts, GCT."""

import csv
import itertools
import re
from collections.abc import Iterator, Sequence

from lowrankdag.errors import InputError
from lowrankdag.tables.reading.blocks import Texts

_BEGIN, _END = re.compile(rb'"?!series_matrix_table_begin.*\n'), rb'"?!series_matrix_table_end'
_COUNTS = {"chr", "start", "end", "strand", "length"}
_GCT = re.compile(rb"#1\.2\s*\n\d+\s+\d+\s*\n")


def gene_table(pieces: Iterator[bytes]) -> tuple[str | None, Iterator[bytes], dict[str, Texts]]:
    """The format's name if it is one, the table's text, and what is said of each sample.

    Lines that are not the table become blank, so that the others keep their numbers.
    """
    first = next(pieces, b"")
    if re.match(rb'\s*"?!(Series|Sample)_', first):
        while not (begin := _BEGIN.search(first)):
            if not (more := next(pieces, b"")):
                raise InputError("The GEO series matrix has no line !series_matrix_table_begin.")
            first += more
        body = _blanked(first, begin.end())
        if re.match(rb"\s*(.*\n)?\s*" + _END, first[begin.end() :]):
            raise InputError(
                "The GEO series matrix has no values, as is usual for sequencing. They are in "
                "the series' supplementary files."
            )
        table = _until_the_end(itertools.chain([body], pieces))
        return "a GEO series matrix", table, _samples(first[: begin.start()].decode())
    if start := _GCT.match(first):
        return "GCT", itertools.chain([_blanked(first, start.end())], pieces), {}
    return None, itertools.chain([first], pieces), {}


def is_feature_counts(names: Sequence[str], index_name: str) -> bool:
    return _COUNTS | {"geneid"} <= {name.lower() for name in (index_name, *names)}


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
    for line in text.split("\n"):
        if not re.match(r'"?!Sample_(title|source_name|geo_accession|characteristics)', line):
            continue
        try:
            key, *cells = next(csv.reader([line], delimiter="\t"))
        except csv.Error as error:
            raise InputError(f"Cannot read the description of the samples: {error}.") from None
        count, key = max(count, len(cells)), key.removeprefix("!Sample_").removesuffix("_ch1")
        for k, cell in enumerate(cells):
            name, colon, value = cell.partition(":")
            if not (colon and key.startswith("characteristics")):
                name, value = key, cell
            if cell:
                facts.setdefault(name.strip(), {})[k] = value.strip()
    return {name: Texts.of(said.get(k, "") for k in range(count)) for name, said in facts.items()}
