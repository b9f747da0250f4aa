"""The report: one self-contained page that works offline."""

import base64
import hashlib
import math
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from lowrankdag.errors import counted
from lowrankdag.findings.core import (
    Findings,
    candidates_of,
    clock_of,
    distrust_of,
    is_given,
    tables_of,
)
from lowrankdag.graph.core import dag_heights
from lowrankdag.query.answers import Answer
from lowrankdag.report import style, view
from lowrankdag.report.answer import driver_rows, link_rows, mark_of, strongest
from lowrankdag.report.context import outsiders
from lowrankdag.report.incident import incident_path, suspect_rows
from lowrankdag.report.rank import cover_first, rank_curve
from lowrankdag.report.sliders import sliders
from lowrankdag.report.summary import focused_drivers, summary_lines

SCRIPTS = ("model", "layout", "graph", "panel", "tables", "what_if", "marks", "page")
STRONGEST, MAX_LISTED, MAX_RANKED = 8, 100, 2000
GENES = 200  # So many variables, or a list of regulators, make the ranking part of the answer.


def render(
    found: Findings, title: str | None, incident: Answer | None, refit: dict[str, Any] | None
) -> str:
    drivers, tables, drawing = focused_drivers(found), tables_of(found), view.drawing_of(found)
    place, focus = {name: j for j, name in enumerate(found.names)}, view.focus_of(found)
    wide = len(place) > GENES or bool(found.options.get("regulators"))
    ranked = tables.ranking[: MAX_RANKED * (wide and not incident)]
    data = _data(found, drawing, place)
    data |= {
        "drivers": [place[driver.source] for driver in drivers],
        "sliders": [] if incident or (ranked and not drivers) else _short(sliders(found, drivers)),
        "ranking": [(place[it.source], place[it.target]) for it in ranked],
        "incident": incident and _short(incident_path(found, incident, place)),
        "refit": refit,
    }
    if incident and (path := data["incident"]["path"]):
        data["opening"] = view.around(drawing, path + [place[it] for it in [focus] if it])
    links, candidates = strongest(drawing.links)[:STRONGEST], candidates_of(found)
    script = "\n".join(_asset(f"{name}.js") for name in SCRIPTS)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {"counted": counted, "mark": mark_of}
    return environment.from_string(_asset("page.html")).render(
        title=title or " of ".join(["Causal graph", *(origin.file for origin in tables.origins)]),
        found=found,
        tables=tables,
        place=place,
        summary=summary_lines(found, drivers),
        distrust=distrust_of(found),
        given=is_given(found),
        focus=focus,
        drivers=drivers,
        driver_rows=driver_rows(found, drivers[:MAX_LISTED]),
        links=links,
        signs=dict(zip(drawing.links, data["columns"]["sign"], strict=True)),
        link_rows=link_rows(found, links),
        candidates=candidates,
        candidate_rows=link_rows(found, candidates[:MAX_LISTED]),
        incident=incident,
        suspect_rows=incident and suspect_rows(incident)[:MAX_LISTED],
        curve=rank_curve(found),
        data=data,
        style=Markup(_asset("page.css")),
        script=Markup(script),
        # The browser is told to run this script and no other, and to fetch nothing.
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def framed(page: str) -> str:
    """For a notebook."""
    frame = (
        '<iframe sandbox="allow-scripts allow-downloads" style="width:100%;height:860px;border:0" '
        'srcdoc="{}"></iframe>'
    )
    return str(Markup(frame).format(page))


def _asset(name: str) -> str:
    return (files("lowrankdag.report") / name).read_text(encoding="utf-8")


def _data(found: Findings, drawing: view.Drawing, place: dict[str, int]) -> dict[str, Any]:
    """What the scripts read. The edges come as columns, which keeps a large page small."""
    edges, facts, graph, backward = drawing
    focus, tables, clock = view.focus_of(found), tables_of(found), clock_of(found)
    height = dag_heights(len(place), *drawing.layout_ends)
    numbers = ["weight", "confidence", "direction_confidence", "weight_low", "weight_high"]
    edge_at = {edge[:2]: k for k, edge in enumerate(edges) if edge.kind == "instant"}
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
        "dashes": style.DASHES,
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
            "mark": list(map(mark_of, edges)),
            "grade": [edge.grade for edge in edges],
            "doubt": [
                "needless" if it.needless else "disputed" * bool(disputed)
                for it, disputed in zip(edges, facts.disputed, strict=True)
            ],
            "delay": [clock.duration(edge.lag) if edge.lag else "" for edge in edges],
            "backward": (1 * backward).tolist(),
            "stroke": style.strokes(edges, facts),
            "sign": style.signs(edges, facts),
            "width": style.widths(facts).round(1).tolist(),
            "kind": (facts.curved + 2 * facts.categorical).tolist(),
        }
        | {
            key: [_short(getattr(edge, key)) for edge in edges]
            for key in (numbers if found.bootstrap else numbers[:1])
        },
    }


def _short(value: Any) -> Any:
    """With four digits in each number, at any depth, and None for one that is not finite."""
    if isinstance(value, dict):
        return {key: _short(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_short, value))
    if isinstance(value, float):
        return float(f"{value:.4g}") if math.isfinite(value) else None
    return value
