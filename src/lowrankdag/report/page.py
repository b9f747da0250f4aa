"""The report: one self-contained page that works offline."""

import base64
import hashlib
import math
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from lowrankdag.findings.core import Findings, clock_of, tables_of
from lowrankdag.graph.core import dag_heights
from lowrankdag.report import style, view
from lowrankdag.report.answer import figure
from lowrankdag.report.context import outsiders
from lowrankdag.report.rank import cover_first, rank_curve
from lowrankdag.report.summary import focused_drivers, summary_lines

SCRIPTS = ("model.js", "layout.js", "graph.js", "panel.js", "tables.js", "page.js")
DRIVERS_LISTED = 100


def render(found: Findings, title: str | None = None) -> str:
    drivers, tables = focused_drivers(found), tables_of(found)
    place = {name: j for j, name in enumerate(found.names)}
    data = _data(found, place)
    data["drivers"] = [place[driver.source] for driver in drivers]
    script = "\n".join(map(_asset, SCRIPTS))
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters["figure"] = figure
    return environment.from_string(_asset("page.html")).render(
        title=title or " of ".join(["Causal graph", *(origin.file for origin in tables.origins)]),
        found=found,
        names=found.names,
        place=place,
        summary=summary_lines(found, drivers),
        unadjusted=not tables.adjustments and found.method != "simulation",
        focus=view.focus_of(found),
        drivers=drivers[:DRIVERS_LISTED],
        driver_count=len(drivers),
        intervals=bool(tables.resamples),
        hubs=view.busiest(found.graph),
        curve=rank_curve(found),
        data=data,
        style=Markup(_asset("page.css")),
        script=Markup(script),
        # The browser is told to run this script and no other, and to fetch nothing.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def render_for_notebook(found: Findings) -> str:
    frame = '<iframe sandbox="allow-scripts" style="width:100%;height:860px;border:0" srcdoc="{}">'
    return str(Markup(frame + "</iframe>").format(render(found)))


def _asset(name: str) -> str:
    return (files("lowrankdag.report") / name).read_text(encoding="utf-8")


def _data(found: Findings, place: dict[str, int]) -> dict[str, Any]:
    """What the scripts read. The edges come as columns, which keeps a large page small."""
    edges, facts, graph, backward = drawing = view.drawing_of(found)
    focus, tables, clock = view.focus_of(found), tables_of(found), clock_of(found)
    height = dag_heights(len(place), *drawing.layout_ends)
    numbers = ["weight", "confidence", "direction_confidence", "weight_low", "weight_high"]
    edge_at = {edge[:2]: k for k, edge in enumerate(edges) if not edge.lag}
    return {
        "names": graph.names,
        "height": height.tolist(),
        "variables": [(each.mean, _short(each.std), each.unit) for each in tables.variables],
        "order": cover_first(found).tolist(),
        "opening": view.opening_nodes(found, graph, facts.strength),
        "mostEdges": view.MAX_EDGES,
        "focus": None if focus is None else place[focus],
        "hubs": [hub.node for hub in view.busiest(found.graph)],
        "colours": style.COLOURS,
        "strokes": {name: stroke._asdict() for name, stroke in style.STROKES.items()},
        "adjusted": bool(tables.adjustments),
        "bases": style.BASES,
        "outsiders": [
            each._asdict() | {"effects": [(place[j], why, _short(x)) for j, why, x in each.effects]}
            for each in outsiders(found)
        ],
        "profiles": {edge_at[each[:2]]: each[2:] for each in tables.profiles},
        "columns": {
            "source": graph.tails.tolist(),
            "target": graph.heads.tolist(),
            "strength": list(map(_short, facts.strength.tolist())),
            "basis": facts.basis,
            "delay": [clock.duration(edge.lag) if edge.lag else "" for edge in edges],
            "backward": (1 * backward).tolist(),
            "stroke": style.strokes(facts),
            "sign": style.signs(edges, facts),
            "width": style.widths(facts).round(1).tolist(),
            "kind": (facts.curved + 2 * facts.categorical).tolist(),
        }
        | {
            key: [_short(getattr(edge, key)) for edge in edges]
            for key in (numbers if found.bootstrap else numbers[:1])
        },
    }


def _short(value: float | None) -> float | None:
    return None if value is None or math.isnan(value) else float(f"{value:.4g}")
