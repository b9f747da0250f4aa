"""The figures behind the page's what-if, which only looks them up."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from lowrankdag.findings.core import Findings, clock_of, tables_of
from lowrankdag.findings.tables import Measure
from lowrankdag.query.answers import amount
from lowrankdag.query.drivers import Driver
from lowrankdag.query.sweep import Sweep, sweeps
from lowrankdag.report.answer import strongest_links
from lowrankdag.report.view import focus_of

MAX_ROWS = 5
NOTHING = 1e-6  # In standard deviations. An open edge may lead where no direction changes anything.


def sliders(found: Findings, drivers: Sequence[Driver]) -> list[dict[str, Any]]:
    """For the focus's strongest drivers, or else the variables that act most."""
    if not (measures := {it.name: it for it in tables_of(found).measures}):
        return []
    acting = Counter[str]()
    for link in (it for it in strongest_links(found) if it.kind != "shared"):
        acting[link.source] += round(100 * (link.strength or 0) / (1 if link.directed else 4))
    names = [it.source for it in drivers if it.drawn] or [it for it, _ in acting.most_common()]
    return [_slider(found, sweep, measures) for sweep in sweeps(found, names)]


def _slider(found: Findings, sweep: Sweep, measures: dict[str, Measure]) -> dict[str, Any]:
    own, terms, last = measures[sweep.name], sweep.changes[0], sweep.courses.shape[1] - 1
    stds = np.array([measures[it.variable].std or 0.5 for it in terms])
    sizes = np.nan_to_num(np.abs(sweep.courses).max(axis=(0, 1)) / stds).round(6)
    # Each variable has one row: of two levels the second, and of more the one that moves most.
    rows: dict[str, int] = {}
    for k in sorted(range(len(terms)), key=lambda k: (-sizes[k], -k)):
        rows.setdefault(terms[k].variable, k)
    moving = np.abs([[it[2:5] for it in each] for each in sweep.changes]).max(axis=(0, 2))
    kept = [k for k in rows.values() if moving[k] > NOTHING * stds[k]] or [*rows.values()]
    kept = sorted(kept, key=lambda k: terms[k].variable != focus_of(found))[:MAX_ROWS]
    return {
        "name": sweep.name,
        "values": [own.levels[int(it)] if own.levels else _value(it, own) for it in sweep.values],
        "usual": "" if own.levels else amount(own.mean, own.unit),
        "after": clock_of(found).duration(last) if last else "",
        "rows": [
            {
                "name": terms[k].variable,
                "level": terms[k].level,
                "unit": measures[terms[k].variable].unit,
                "before": terms[k].before,
                "std": stds[k],
                "changes": [list(changes[k][2:5]) for changes in sweep.changes],
                "courses": sweep.courses[:, :, k].tolist() if last else [],
            }
            for k in kept
        ],
    }


def _value(value: float, measure: Measure) -> str:
    """In full, since the figures hold for just this value."""
    return f"{value + 0:,.15g} {measure.unit}".replace("-", "−", value < 0).strip()
