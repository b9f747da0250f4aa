"""Variables in rows: turning such a table, and noticing one that was not turned."""

import itertools
import re
from collections.abc import Collection, Iterator

import numpy as np

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import InputError, counted, listing
from lowrankdag.tables.names import (
    names_a_summary,
    names_an_annotation,
    names_an_identifier,
    names_variables,
    read_name,
)
from lowrankdag.tables.reading.blocks import INDEX, Block, Reading, Source, Texts
from lowrankdag.tables.reading.cells import (
    MISSING_AMONG_NUMBERS,
    Numeral,
    any_number,
    bound,
    is_word,
    spelled,
    tidy,
)
from lowrankdag.tables.stores import block_rows
from lowrankdag.tables.table import Table

_GENE = re.compile(r"ENS[A-Z]*[GT]\d{6}|AT[1-5]G\d{5}|Y[A-P][LR]\d{3}[WC]|BSU\d{5}|FBgn\d|\w+_at$")
_SAMPLE = re.compile(
    r"(sample|gsm|[sed]rr|tcga|rep|replicate|run|obs|patient|subject|donor|array|cell)[\W_]?\d"
    r"|.*[\W_]rep\W?\d+$|.*\.(bam|cel)$|[ACGT]{12}",
    re.IGNORECASE,
)


def turned(
    source: Source, named: bool | None, dropped: set[str], asked: Collection[str], reading: Reading
) -> Source:
    """Each row as a column, as written if ``asked`` for. ``named``: the first column has names."""
    reading.text_columns.update([0] * bool(source.names))
    first = next(source.blocks, None)
    if first is None or not len(first.numbers):
        raise InputError("The table has no rows.")
    head, genes = source.names, source.genes
    shape = genes.shape if genes else None
    wordy = {j for j, texts in first.texts.items() if j != INDEX and _is_wordy(texts)}
    key = None if named is False else 0 if named else _column_of_names(source, first, wordy)
    rest = [j for j in range(len(head)) if j != key and (head[j] or not _is_empty(first, j))]
    whole = np.asarray(~_fractional(first.numbers).any(axis=0))
    if genes:  # featureCounts can add attributes, which it does not count.
        notes = [j for j in rest if j < genes.leading or (j in wordy and not shape)]
    else:
        notes = [j for j in rest if j in wordy or names_an_annotation(head[j], bool(whole[j]))]
    others = [j for j in notes if names_variables(head[j]) or (shape and j == 1)]
    width, rest = len(rest) - len(notes), [j for j in rest if head[j] not in dropped]
    notes = [j for j in notes if head[j] not in dropped and width]
    samples, aliases = sorted(set(rest) - set(notes)), {j: list[str]() for j in others}
    if notes:
        reading.notices.append(
            f"Skipped {counted(len(notes), 'column')} that describe the variables and are not "
            f"samples: {listing(head[j] or f'column {j + 1}' for j in notes)}."
        )
    reading.text_columns = (wordy - set(samples)) | ({0} & {key})

    names: list[str] = []
    parts, texts, height = [], {}, 0
    for block in itertools.chain([first], source.blocks):
        values, odd = _numbers(block, samples, reading.decimal)
        labels = _names(block, key, len(names))
        kept = ~_repeats_the_header(block, head)
        for row, label in enumerate(labels):
            if kept[row] and (label.startswith("__") or (names_a_summary(label) and not shape)):
                kept[row] = False
                reading.skip("summaries", lambda: block.place(row), label)  # noqa: B023
            elif kept[row]:
                if odd[row] or label in asked:
                    texts[len(names)] = Texts.of(_cells(block, row, samples))
                names.append(label)
        parts.append(values[kept])
        height += len(kept)
        for j, each in aliases.items():
            each += itertools.compress(_names(block, j, 0), kept)
    if shape and shape != (height, width):
        raise InputError(
            f"The GCT file promises {shape} genes and samples; it has {height, width}."
        )

    reading.text_columns.clear()  # They were the source's.
    sample_names = Texts(np.arange(len(samples)), [head[j] for j in samples])
    corner = "" if key in (None, INDEX) or not source.headed else head[key or 0]
    texts |= {} if genes else {INDEX: sample_names}  # By a format's word, "Total" is a sample.
    if not genes and corner.lower() not in ("", "name") and not _heads_names(corner):
        # The header is a variable's row too, such as the doses.
        texts = {j + (j != INDEX): each for j, each in texts.items()} | {0: sample_names}
        names, parts = [corner, *names], [np.full((1, len(samples)), np.nan), *parts]
    columns = [[""] * (len(names) - len(each)) + each for each in aliases.values()]
    return Source(names, _blocks(parts, texts, sample_names), key is not None, "", columns)


def transposition_hint(table: Table, corner: str, row_names: Collection[str]) -> list[str]:
    """A notice if the rows have distinct names and look like variables."""
    if len(row_names) < 3 or len(set(row_names)) < 0.9 * len(row_names) or len(table.names) < 3:
        return []
    columns = table.names[:100]
    likely = (
        names_variables(corner)
        or sum(map(bool, map(_GENE.match, row_names))) > len(row_names) / 2
        or sum(map(bool, map(_SAMPLE.match, columns))) > 0.7 * len(columns)
        or (table.rows > 2 * len(table.names) > 6 and _alike(table.sample(1000)[:, :100]))
    )
    return [
        f"The rows ({listing(row_names, 3).partition(' and ')[0]}, ...) look like variables, and "
        "the columns like samples. If they are, set transpose."
    ] * likely


def _alike(values: Floats) -> bool:
    """Samples of the same genes have much the same values."""
    values = values[~np.isnan(values).any(axis=1)]
    if len(values) < 20:
        return False
    ranks = values.ravel().argsort().argsort().reshape(values.shape)
    return bool(ranks.var(axis=1).mean() < 0.3 * ranks.var())


def _fractional(values: Floats) -> Bools:
    return (values != np.rint(values)) & ~np.isnan(values)


def _heads_names(corner: str) -> bool:
    return names_variables(corner) or names_an_identifier(corner)


def _is_empty(block: Block, j: int) -> bool:
    if j in block.texts:
        return not any(map(tidy, block.texts[j].levels))
    return bool(np.isnan(block.numbers[:, j]).all())


def _is_wordy(texts: Texts) -> bool:
    cells = [tidy(texts.cell(row)) for row in range(min(len(texts.codes), 200))]
    words = sum(is_word(cell) and not bound(cell, ".") for cell in cells)
    signs = {"+", "-"} >= set(cells) and "+" in cells
    return signs or words > sum(any_number(cell) is not None for cell in cells)


def _column_of_names(source: Source, first: Block, wordy: set[int]) -> int | None:
    index = first.texts.get(INDEX)
    if index and _is_wordy(index):
        return INDEX
    if source.genes:
        return INDEX if source.index_name else 0
    corner = source.names[0] if source.headed and source.names else "0"
    if 0 in wordy and not names_an_annotation(corner, False):
        return 0
    if not corner or _heads_names(corner):
        return 0
    if named := [j for j in sorted(wordy) if names_variables(source.names[j])]:
        return named[0]
    if index:
        return INDEX
    # Gene numbers or wavelengths, beside fractions.
    lead, rest = _numbers(first, [0], None)[0][:, 0], first.numbers[:, 1:]
    if len(np.unique(lead)) == len(lead) > 5 and (lead == np.rint(lead)).all():
        return 0 if _fractional(rest).any(axis=0).all() else None
    return None


def _names(block: Block, key: int | None, start: int) -> list[str]:
    rows = range(len(block.numbers))
    if key is None:
        return [str(start + row) for row in rows]
    texts = block.texts.get(key) or Texts.of_numbers(block.numbers[:, key])
    return [read_name(tidy(texts.cell(row))) for row in rows]


def _repeats_the_header(block: Block, head: list[str]) -> Bools:
    again = np.full(len(block.numbers), len(block.texts) >= len(head) - 1 > 0)
    for j, texts in block.texts.items():
        if j != INDEX and again.any():
            again &= texts.where(lambda cell: tidy(cell) == head[j])  # noqa: B023
    return again


def _numbers(block: Block, samples: list[int], decimal: str | None) -> tuple[Floats, Bools]:
    """The samples' plain numbers, and the rows that have some other cell."""
    values, odd = block.numbers[:, samples], np.zeros(len(block.numbers), bool)
    for k, j in enumerate(samples):
        if texts := block.texts.get(j):
            plain = np.array([*(_plain(tidy(level), decimal) for level in texts.levels), np.nan])
            values[:, k] = np.where(np.isnan(values[:, k]), plain[texts.codes], values[:, k])
            odd |= np.isinf(values[:, k])
    values[odd] = np.nan
    return values, odd


def _plain(cell: str, decimal: str | None) -> float:
    """Infinity for a cell that needs a closer look."""
    if cell.casefold() in MISSING_AMONG_NUMBERS:
        return np.nan
    if "_" in cell or (decimal != "." and "." in cell and type(cell) is not Numeral):
        return np.inf
    try:
        return float(cell.replace(",", ".") if decimal == "," else cell)
    except ValueError:
        return np.inf


def _cells(block: Block, row: int, samples: list[int]) -> Iterator[str]:
    if block.written:
        return map(spelled, map(block.written(row).cells.__getitem__, samples))
    numbers, texts = block.numbers[row].tolist(), block.texts
    return (texts[j].cell(row) if j in texts else spelled(numbers[j]) for j in samples)


def _blocks(parts: list[Floats], texts: dict[int, Texts], samples: Texts) -> Iterator[Block]:
    step = block_rows(sum(map(len, parts)))
    for start in range(0, len(samples.codes), step):
        rows, names = slice(start, start + step), samples.levels[start : start + step]
        yield Block(
            [f"sample {name!r}" for name in names].__getitem__,
            np.concatenate([part[:, rows] for part in parts]).T.copy(),
            {j: each._replace(codes=each.codes[rows]) for j, each in texts.items()},
        )
