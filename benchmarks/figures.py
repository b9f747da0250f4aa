"""The tables of the benchmarks that have their own command, from their rows."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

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


class Summary(Listing):
    """A line for each problem, with the means of its rows."""

    def table(self, rows: Rows) -> str:
        groups = pd.DataFrame(filter(self.chosen, rows.values())).groupby("problem", sort=False)
        means = groups.mean(numeric_only=True).assign(
            seeds=groups.size(), worst=groups.shd_cpdag.max()
        )
        lines = dict(enumerate(means.reset_index().to_dict("records")))
        return Listing(bool, self.columns).table(lines)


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
        CASE
        | {"SHD": "{shd}", "F1": "{f1:.2f}"}
        | EMPTY
        | {"targets missed or invented": "{wrong_targets}"}
        | COST,
    ),
    "missing": Summary(
        _of("limits, missing"),
        {"seeds": "{seeds}", "SHD between CPDAGs": "{shd_cpdag:.1f}", "F1": "{f1:.2f}"}
        | {"empty graph": "{true_edges:.0f}"},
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
    "wide": Summary(
        lambda row: "passes" in row,
        {"": "{problem}", "seeds": "{seeds}", "SHD between CPDAGs": "{shd_cpdag:,.1f}"}
        | {"worst": "{worst:,}", "F1": "{f1:.3f}", "empty graph": "{true_edges:,.0f}"}
        | {"CPU s": "{cpu_seconds:.3g}", "passes": "{passes:.0f}", "MB": "{megabytes:,.0f}"},
    ),
}
