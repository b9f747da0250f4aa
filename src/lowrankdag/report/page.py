"""The report: one self-contained page that works offline."""

import base64
import hashlib
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from lowrankdag.findings.core import Findings, cover_of, edges_of
from lowrankdag.report import layout
from lowrankdag.report.style import COLOURS, LEGEND
from lowrankdag.report.summary import describe_hub, distrust_lines, summarise

HUBS_LISTED = 200


def render(found: Findings, title: str | None = None) -> str:
    graph = found.graph
    data = {
        "names": graph.names,
        "places": layout.positions(graph).round(4).tolist(),
        "width": layout.WIDTH,
        "roles": layout.roles(found),
        "order": layout.hubs_first(found, graph).tolist(),
        "colours": COLOURS,
        "edges": [
            edge._asdict() | {"source": tail, "target": head}
            for edge, tail, head in zip(
                edges_of(found), graph.tails.tolist(), graph.heads.tolist(), strict=True
            )
        ],
    }
    script = _asset("page.js")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    return environment.from_string(_asset("page.html")).render(
        title=title or "Causal graph",
        found=found,
        cover=cover_of(found),
        summary=summarise(found),
        warnings=distrust_lines(found),
        hubs=cover_of(found)[:HUBS_LISTED],
        describe_hub=describe_hub,
        curve=_selection_curve(found) or _coverage_curve(found),
        legend=LEGEND,
        colours=COLOURS,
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


def _selection_curve(found: Findings) -> dict[str, Any] | None:
    candidates = found.candidates
    if not candidates:
        return None
    by_weight = any(each["nuclear"] for each in candidates)
    shortfall = max(each["score"] for each in candidates) - np.array(
        [c["score"] for c in candidates]
    )
    # One poor candidate must not flatten the differences among the good ones.
    unit = max(np.median(shortfall) / 10, 1e-4)
    depth = np.log1p(shortfall / unit)
    return {
        "title": "Rank selection",
        "text": "Each candidate's log-likelihood per row, as a shortfall from the best, on a log "
        "scale. The filled point, if any, was refitted on all rows.",
        "x_label": "weight of the nuclear norm" if by_weight else "rank",
        "points": [
            {
                "x": (k + 0.5) / len(candidates),
                "y": 1 - depth[k] / max(depth.max(), 1),
                "tick": f"{each['nuclear']:g}" if by_weight else each["rank"],
                "note": f"−{shortfall[k]:.3g}" if shortfall[k] > 5e-4 else "0",
                "chosen": each["chosen"],
            }
            for k, each in enumerate(candidates)
        ],
    }


def _coverage_curve(found: Findings) -> dict[str, Any] | None:
    hubs, edges = cover_of(found), edges_of(found)
    if not hubs:
        return None
    place = {(hub.name, hub.role): k for k, hub in enumerate(hubs)}
    first_cover = [
        min(place.get((e.source, "tail"), len(hubs)), place.get((e.target, "head"), len(hubs)))
        for e in edges
    ]
    covered = np.cumsum(np.bincount(first_cover, minlength=len(hubs))) / len(edges)
    shown = np.unique(np.linspace(0, len(hubs) - 1, 10).round().astype(int))
    return {
        "title": "How the rank comes about",
        "text": "No candidate ranks were compared. The rank is the number of hubs that it takes "
        "to cover every edge; this is the share of edges that the largest ones cover.",
        "x_label": "hubs",
        "points": [
            {
                "x": (k + 0.5) / len(hubs) if len(hubs) < 10 else 0.05 + 0.9 * k / (len(hubs) - 1),
                "y": covered[k],
                "tick": k + 1,
                "note": f"{covered[k]:.0%}",
                "chosen": k == len(hubs) - 1,
            }
            for k in shown
        ],
    }
