"""The graph, drawn with Matplotlib and without touching pyplot's state."""

import io
import warnings
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyArrowPatch

from lowrankdag.errors import listing, log
from lowrankdag.findings.core import Findings, edges_of
from lowrankdag.report import layout
from lowrankdag.report.style import COLOURS, LEGEND

MOST_ARROWS, MOST_LABELS = 600, 40


def picture(found: Findings, kind: str, title: str | None) -> bytes:
    content, figure = io.BytesIO(), draw(found)
    if title:
        figure.suptitle(title, parse_math=False, fontfamily=_fonts(title))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # _fonts has said so, once.
        figure.savefig(content, format=kind, dpi=130)
    return content.getvalue()


def draw(found: Findings, axes: Any = None) -> Any:
    graph = found.graph
    size, places, roles = len(graph.names), layout.positions(graph), layout.roles(found)
    if axes is None:
        axes = Figure((9, 6.4) if size <= 150 else (14, 10), layout="constrained").subplots()
    degree = np.bincount(np.concatenate([graph.tails, graph.heads]), minlength=size)
    radius = np.clip(45 / np.sqrt(size), 1.5, 8) * (
        0.7 + 1.1 * np.sqrt(degree / max(degree.max(), 1))
    )

    colours = [COLOURS["negative" if (e.weight or 0) < 0 else "positive"] for e in edges_of(found)]
    opacity = np.clip(9 / np.sqrt(max(len(colours), 1)), 0.12, 0.9)
    if len(colours) > MOST_ARROWS:
        ends = np.stack([places[graph.tails], places[graph.heads]], axis=1)
        axes.add_collection(
            LineCollection(list(ends), colors=colours, linewidths=0.4, alpha=opacity)
        )
    else:
        for edge, i, j, colour in zip(
            edges_of(found), graph.tails, graph.heads, colours, strict=True
        ):
            arrow = FancyArrowPatch(
                places[i],
                places[j],
                arrowstyle="-|>" if edge.directed else "-",
                linestyle="-" if edge.directed else "--",
                shrinkA=radius[i],
                shrinkB=radius[j] + 1,
                mutation_scale=13 if size <= 40 else 8,
                linewidth=1.2 if size <= 40 else 0.6,
                color=colour,
                alpha=opacity * (0.3 + 0.7 * (1 if edge.confidence is None else edge.confidence)),
            )
            axes.add_artist(arrow)
    fills = [COLOURS[role] for role in roles]
    axes.scatter(
        *places.T, (2 * radius) ** 2, fills, edgecolors=COLOURS["ink"], linewidths=0.4, zorder=3
    )

    busiest = np.argsort(-degree, kind="stable")[:MOST_LABELS]
    labelled = [j for j in busiest if size <= MOST_LABELS or roles[j]]
    fonts = _fonts("".join(graph.names[j] for j in labelled))
    for j in labelled:
        axes.annotate(
            graph.names[j],
            places[j],
            (0, -radius[j] - 11 if j in graph.heads else radius[j] + 4),  # Clear of arrowheads.
            textcoords="offset points",
            ha="center",
            fontsize=9,
            fontfamily=fonts,
            parse_math=False,
            usetex=False,
            bbox={"boxstyle": "round,pad=0.1", "color": "white", "alpha": 0.8},
            zorder=4,
        )
    axes.set(xlim=(-0.1, layout.WIDTH + 0.1), ylim=(1.09, -0.09))
    axes.set_axis_off()
    _add_legend(axes, undirected=not graph.directed.all() and len(colours) <= MOST_ARROWS)
    return axes.figure


def _add_legend(axes: Any, undirected: bool) -> None:
    node: dict[str, Any] = {"marker": "o", "linestyle": ""}
    keys = [
        Line2D([], [], color=COLOURS[kind], label=text, **(node if "hub" in text else {}))
        for kind, text in LEGEND.items()
    ]
    keys += [Line2D([], [], color="grey", linestyle="--", label="direction open")] * undirected
    axes.legend(handles=keys, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=5, frameon=False)


def _fonts(text: str) -> list[str]:
    """The default font, then installed ones for the characters that it lacks."""

    def characters(path: str) -> set[str]:
        return set(map(chr, font_manager.get_font(path).get_charmap()))

    families = ["DejaVu Sans"]
    lacking = set(filter(str.isprintable, text)) - characters(font_manager.findfont(families[0]))
    for font in sorted(font_manager.fontManager.ttflist, key=lambda font: font.name):
        usable = font.weight == 400 and "Last Resort" not in font.name
        if lacking and usable and (found := lacking & characters(font.fname)):
            families.append(font.name)
            lacking -= found
    if lacking:
        log.warning(
            "No installed font has %s, so the picture shows boxes.", listing(sorted(lacking))
        )
    return families
