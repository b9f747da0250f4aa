"""Writing rows and data frames as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lowrankdag.errors import InputError
from lowrankdag.files import PathLike, check_writable, extension, replacing
from lowrankdag.tables.names import guard

if TYPE_CHECKING:
    import pandas as pd

SEPARATORS = {".csv": ",", ".tsv": "\t"}
GAP_CODE, GAP_SHARE = -999, 0.01


def csv_text(rows: Iterable[Iterable[Any]], separator: str = ",") -> str:
    def line(row: Iterable[Any]) -> str:
        # The writer quotes only the line breaks that are in its own line end, which is \r\n.
        text = io.StringIO()
        cells = [guard(x, not j) if isinstance(x, str) else x for j, x in enumerate(row)]
        csv.writer(text, delimiter=separator).writerow(cells)
        return text.getvalue().removesuffix("\r\n") + "\n"

    return "".join(map(line, rows))


def fields_text(rows: Iterable[Any], fields: Sequence[str], separator: str = ",") -> str:
    """These fields of named tuples, with an empty cell for None and NaN."""
    cells = ([getattr(row, field) for field in fields] for row in rows)
    return csv_text([fields, *([x if x == x else None for x in row] for row in cells)], separator)


def separator_for(path: PathLike) -> str:
    """Of a table that is to be written; an error now if it could not be."""
    if extension(path) not in SEPARATORS:
        raise InputError(f"Cannot write a table to {path}: its name must end in .csv or .tsv.")
    check_writable(path)
    return SEPARATORS[extension(path)]


def write_data(path: PathLike, data: "pd.DataFrame") -> None:
    """Ten digits keep the noise of a variable that its parents all but determine."""
    with replacing(path) as stream:
        stream.write(csv_text([list(data)]).encode())
        style = {"float_format": "%.10g", "lineterminator": "\n"}
        _guarded(data).to_csv(stream, header=False, index=False, **style)


def write_untidy(path: PathLike, data: "pd.DataFrame", seed: int) -> None:
    """With a title, semicolons, decimal commas, a code for gaps, and rows of statistics."""
    import pandas as pd

    numbers = data.select_dtypes("number")
    gaps = np.random.default_rng([seed, 4]).random(numbers.shape) < GAP_SHARE
    statistics = numbers.mask(gaps).agg(["mean", "std"]).set_axis(["Mean", "SD"])
    rows = _guarded(data).assign(**numbers.mask(gaps, GAP_CODE)).rename(lambda k: f"S{k + 1:04}")
    with replacing(path) as stream:
        stream.write(csv_text([["Simulated log"], [], ["sample", *data]], ";").encode())
        style = {"sep": ";", "decimal": ",", "float_format": "%.5g", "lineterminator": "\n"}
        pd.concat([rows, statistics]).to_csv(stream, header=False, **style)


def _guarded(data: "pd.DataFrame") -> "pd.DataFrame":
    """The levels of a network's variables are its author's text. A numeral among them is safe."""

    def safe(cell: Any) -> Any:
        return (
            guard(cell) if isinstance(cell, str) and not re.fullmatch(r"-?[\d.]+", cell) else cell
        )

    data = data.copy()
    for name in data.select_dtypes(exclude="number"):
        data[name] = data[name].map(safe)
    return data
