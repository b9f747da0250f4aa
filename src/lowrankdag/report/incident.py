"""An incident on the page: its suspects, and its path through the graph."""

from typing import Any

from lowrankdag.findings.core import Findings, tables_of
from lowrankdag.query.answers import Answer
from lowrankdag.query.directions import Directions
from lowrankdag.query.fitted import reach
from lowrankdag.report.answer import Row, figure, filled
from lowrankdag.report.view import CAUSES_DRAWN, focus_of

MOVED = 1.0  # The shift, in a variable's normal deviations, that puts it on the path.


def suspect_rows(incident: Answer) -> list[Row]:
    return filled(
        {
            "variable": it.variable,
            "score": f"{it.score:.1f}",
            "shift": figure(it.shift),
            "contribution": figure(it.contribution),
            "note": f"share of {it.level}" if it.level else "",
        }
        for it in incident.rows
    )


def incident_path(found: Findings, incident: Answer, place: dict[str, int]) -> dict[str, Any]:
    """From the variables that stand out, through those that moved, and to the focus."""
    stds = {it.name: it.std or 0.5 for it in tables_of(found).measures}
    shifts = {it.variable: it.shift / stds[it.variable] for it in incident.rows}
    roots, steps = [it for it in incident.facts["stands_out"] if it in place], Directions(found)
    still = {name for name in place if not abs(shifts.get(name, 0)) >= MOVED}
    path = reach(roots, steps.possible, still)
    if roots and (focus := focus_of(found)) is not None:
        path |= steps.downstream(roots[0]) & steps.upstream(focus)
    first = sorted(path, key=lambda it: (it not in roots, -abs(shifts.get(it, 0)), it))
    return {
        "root": place.get(incident.rows[0].variable) if roots else None,
        "standing": [place[it] for it in roots],
        "path": [place[it] for it in first[:CAUSES_DRAWN]],
        "shifts": {place[it]: shifts[it] for it in path if it not in still},
    }
