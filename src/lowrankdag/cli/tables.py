"""Answers on standard output: a short, rounded table for a terminal, and all as CSV for a pipe."""

import sys
from collections.abc import Sequence
from typing import Any

from lowrankdag.cli.console import print_table
from lowrankdag.errors import counted, printable
from lowrankdag.exchange.graphs_out import edge_table
from lowrankdag.exchange.tables_out import fields_text
from lowrankdag.findings.core import Findings
from lowrankdag.query.answers import Answer, amount
from lowrankdag.query.drivers import driver_fields, drivers_of
from lowrankdag.report.answer import Row, driver_rows, filled, link_rows, strongest_links

MAX_ROWS, NOTE_WIDTH = 15, 12
DISPENSABLE = ("direct", "95% interval", "weight")  # On a narrow terminal, in this order.
AS_CSV = "For all of them as CSV, add > FILE.csv"


def print_links(found: Findings, advice: str) -> None:
    if not sys.stdout.isatty():
        return print_table(edge_table(found))
    links = strongest_links(found)
    return _print_short(link_rows(found, links[:MAX_ROWS]), len(links), advice)


def print_drivers(found: Findings, name: str) -> None:
    drivers = drivers_of(found, name)
    if not sys.stdout.isatty():
        return print_table(fields_text(drivers, driver_fields(found)))
    return _print_short(driver_rows(found, drivers[:MAX_ROWS]), len(drivers), AS_CSV)


def print_answer(answer: Answer) -> None:
    if not sys.stdout.isatty():
        return print_table(fields_text(answer.rows, answer.fields))
    rows = (
        {field.replace("_", " "): _cell(getattr(row, field)) for field in answer.fields}
        for row in answer.rows[:MAX_ROWS]
    )
    return _print_short(filled(rows), len(answer.rows), AS_CSV)


def _cell(value: Any) -> str:
    if value is None or value != value:
        return ""
    if isinstance(value, float):
        return amount(value)
    return {"True": "yes", "False": "no"}[str(value)] if isinstance(value, bool) else str(value)


def _print_short(rows: Sequence[Row], total: int, advice: str) -> None:
    """What is too long for the terminal is folded, never cut."""
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    if not rows:
        return
    terminal, table = Console(), Table(box=None, pad_edge=False)
    columns = {it: [Text(printable(row[it])) for row in rows] for it in rows[0]}
    widths = {it: max(len(it), *(cell.cell_len for cell in own)) for it, own in columns.items()}
    widths["note"] = min(widths.get("note", 0), NOTE_WIDTH)
    for heading in DISPENSABLE:
        if sum(widths[it] + 2 for it in columns) > terminal.width:
            columns.pop(heading, None)
    for k, heading in enumerate(columns):
        figures = k > 0 and all({*row[heading]} <= {*"0123456789.,−+e% to"} for row in rows)
        justify: Any = "right" if figures else "left"
        table.add_column(heading, justify=justify, no_wrap=figures, overflow="fold")
    for cells in zip(*columns.values(), strict=True):
        table.add_row(*cells)
    lines = ["".join(it.text for it in line).rstrip() for line in terminal.render_lines(table)]
    lines += [f"… and {counted(total - len(rows), 'more row')}. {advice}"] * (total > len(rows))
    print("\n".join(lines), end="\n\n", flush=True)
