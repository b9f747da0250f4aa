"""The tables of the benchmarks that have their own command, from their rows."""

from collections.abc import Callable
from typing import NamedTuple

from benchmarks.tables import Rows, markdown


class Listing(NamedTuple):
    """A line for each chosen row. Each column has a heading, and a format of the row's fields."""

    chosen: Callable[[dict], bool]
    columns: dict[str, str]

    def table(self, rows: Rows) -> str:
        lines = [
            [_filled(form, row) for form in self.columns.values()]
            for row in rows.values()
            if self.chosen(row)
        ]
        return markdown(list(self.columns), lines)


def _filled(form: str, row: dict) -> str:
    try:
        return form.format(**row)
    except KeyError:
        return ""


def _of(*problems: str) -> Callable[[dict], bool]:
    return lambda row: row["problem"] in problems


CASE, COST = {"": "{contender}"}, {"s": "{seconds:.3g}", "MB": "{megabytes:,.0f}"}
BOTH, EMPTY = {"problem": "{problem}", "method": "{contender}"}, {"empty graph": "{true_edges:,}"}
LISTINGS = {
    "reading": Listing(
        _of("reading"),
        CASE | COST | {"time ÷ pandas'": "{ratio:.2f}", "pandas' MB": "{pandas_megabytes:,.0f}"},
    ),
    "commands": Listing(_of("limits, startup", "limits, graphs"), CASE | COST),
    "screen": Listing(
        _of("limits, screen"),
        CASE | {"SHD": "{shd}"} | EMPTY | {"targets missed or invented": "{wrong_targets}"} | COST,
    ),
    "missing": Listing(
        _of("limits, missing"), {"seed": "{seed}", "SHD between CPDAGs": "{shd_cpdag}"} | EMPTY
    ),
    "calibration": Listing(
        _of("limits, calibration"),
        CASE
        | {"true edges": "{true_edges}", "pairs with confidence ≥ 0.9": "{confident}"}
        | {"true among them": "{confident_and_true}", "pairs in any fit": "{ever_seen:,}"},
    ),
    "genes": Listing(
        lambda row: "known_share" in row,
        BOTH
        | {"AUPR": "{aupr:.3f}", "known share of the top links": "{known_share:.0%} of {links:,}"}
        | {"CPU s": "{cpu_seconds:.2f}"},
    ),
    "wide": Listing(
        lambda row: "passes" in row,
        BOTH
        | {"SHD between CPDAGs": "{shd_cpdag:,}"}
        | EMPTY
        | {"F1": "{f1:.4f}", "CPU s": "{cpu_seconds:.3g}", "passes": "{passes:.0f}"}
        | {"MB": "{megabytes:,.0f}"},
    ),
}
