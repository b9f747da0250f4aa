"""The graph, drawn with Matplotlib and without touching pyplot's state."""

import io
import textwrap
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import FancyBboxPatch, Patch, PathPatch, Polygon
from matplotlib.path import Path
from matplotlib.textpath import text_to_path

from lowrankdag.errors import listing, log, printable
from lowrankdag.findings.core import Findings, clock_of
from lowrankdag.report import style, view
from lowrankdag.report.layout import BOX_HEIGHT, lay_out
from lowrankdag.report.style import COLOURS, STROKES, Stroke
from lowrankdag.report.summary import caption

WIDTH, FONT, LINE, HEAD, LONGEST_NAME = 960, 13, 19, 9, 48  # In pixels, at 100 to the inch.
POINTS = 0.72  # In a pixel.


def picture(found: Findings, kind: str, title: str | None) -> bytes:
    content, figure = io.BytesIO(), draw(found)
    if title := printable(title or ""):
        figure.axes[0].set_title(
            title, pad=14, parse_math=False, usetex=False, fontfamily=_fonts(title)
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # _fonts has said so, once.
        figure.savefig(content, format=kind, dpi=130, bbox_inches="tight", pad_inches=0.2)
    return content.getvalue()


def draw(found: Findings, axes: Any = None) -> Any:
    links, facts, graph, backward = drawing = view.drawing_of(found)
    nodes = view.opening_nodes(found, graph, facts.strength)
    edges = view.edges_among(graph, nodes, facts.strength).tolist()
    labels = [_label(graph.names[j]) for j in nodes]
    said = caption(found, len(nodes), len(edges), len(links))
    notes = [line for sentence in said for line in textwrap.wrap(printable(sentence), 120)]
    fonts = _fonts("".join(labels + notes))
    ends = [(nodes.index(i), nodes.index(j)) for i, j in drawing.layout_ends.T[edges].tolist()]
    layout = lay_out(_text_widths(labels, fonts), ends, WIDTH)

    height = layout.height + LINE * (len(notes) + 5)
    if axes is None:
        axes = Figure((WIDTH / 100, height / 100)).add_axes((0, 0, 1, 1))
    room = axes.get_position(original=True).size * axes.figure.get_size_inches() * 100
    scale = POINTS * min(room / (WIDTH, height))
    axes.set(xlim=(0, WIDTH), ylim=(height, 0), aspect="equal")
    axes.set_axis_off()

    plain = {"fontsize": FONT * scale, "fontfamily": fonts, "parse_math": False, "usetex": False}
    signs, strokes, widths = style.signs(links, facts), style.strokes(facts), style.widths(facts)
    for k, route in zip(edges, layout.routes, strict=True):
        route = route[:: -1 if backward[k] else 1]
        _draw_edge(axes, route, STROKES[strokes[k]], COLOURS[signs[k]], widths[k], scale)
        if links[k].lag:
            delay, ground = (
                clock_of(found).duration(links[k].lag),
                {"fc": "white", "lw": 0, "pad": 0.5},
            )
            label = axes.text(
                *np.mean(route[(at := k % (len(route) - 1)) : at + 2], axis=0),
                printable(delay),
                ha="center",
                va="center",
            )
            label.set(**plain | {"fontsize": 10 * scale}, bbox=ground, color=COLOURS[signs[k]])
    hubs = {hub.node for hub in view.busiest(found.graph)}
    roles = [
        "focus" if graph.names[j] == view.focus_of(found) else "hub" if j in hubs else "variable"
        for j in nodes
    ]
    for label, role, x, y, width in zip(labels, roles, *layout[:3], strict=True):
        corner, look = (x - width / 2, y - BOX_HEIGHT / 2), "round,pad=0,rounding_size=6"
        box = FancyBboxPatch(corner, width, BOX_HEIGHT, look, linewidth=scale, zorder=3)
        axes.add_artist(box).set(facecolor=COLOURS[role], edgecolor=COLOURS["border"])
        ink = "white" if role == "focus" else COLOURS["ink"]
        axes.text(x, y, label, ha="center", va="center_baseline", color=ink, zorder=4, **plain)

    keys = _keys({signs[k] for k in edges}, {strokes[k] for k in edges}, "hub" in roles, scale)
    legend = axes.legend(
        handles=keys,
        title="\n".join(notes),
        loc="upper center",
        bbox_to_anchor=(WIDTH / 2, layout.height + 6),
        bbox_transform=axes.transData,
        ncols=3,
        frameon=False,
        fontsize=12 * scale,
        handlelength=3,
    )
    legend.get_title().set(**plain, multialignment="center")
    return axes.figure


def _draw_edge(
    axes: Any,
    route: Sequence[tuple[float, float]],
    stroke: Stroke,
    colour: str,
    width: float,
    scale: float,
) -> None:
    (x, tip), length = route[-1], HEAD * np.sign(route[-1][1] - route[0][1])
    points: list[tuple[float, float]] = []
    steps: list[Any] = []
    ends = [*route[:-1], (x, tip - length * stroke.heads)]
    for (x0, y0), (x1, y1) in zip(ends[::2], ends[1::2], strict=True):
        points += [(x0, y0), (x0, (y0 + y1) / 2), (x1, (y0 + y1) / 2), (x1, y1)]
        steps += [Path.LINETO if steps else Path.MOVETO, *[Path.CURVE4] * 3]
    line = PathPatch(Path(points, steps), fill=False, color=colour, alpha=0.85)
    axes.add_artist(line).set(linewidth=width * scale, linestyle=_dashes(stroke, width))
    for base in tip - length * np.arange(1, stroke.heads + 1):
        half, fill = 3.5 + width / 2, "white" if stroke.hollow else colour
        head = Polygon([(x, base + length), (x - half, base), (x + half, base)], zorder=2)
        axes.add_artist(head).set(facecolor=fill, edgecolor=colour, linewidth=scale)


def _dashes(stroke: Stroke, width: float) -> Any:
    return (0, tuple(length / width for length in stroke.dashes)) if stroke.dashes else "-"


def _keys(signs: set[str], strokes: set[str], with_hubs: bool, scale: float) -> list[Any]:
    keys: list[Any] = [
        Line2D([], [], color=COLOURS[sign], linewidth=3 * scale, label=sign)
        for sign in style.SIGNS
        if sign in signs
    ]
    for stroke in (stroke for name, stroke in STROKES.items() if name in strokes):
        key = Line2D([], [], color=COLOURS["ink"], linewidth=1.5 * scale, label=stroke.legend)
        key.set(linestyle=_dashes(stroke, 1.5), markersize=(8, 8, 14)[stroke.heads] * scale)
        key.set_marker(("", ">", r"$\blacktriangleright\!\!\blacktriangleright$")[stroke.heads])
        key.set_markerfacecolor("white" if stroke.hollow else COLOURS["ink"])
        keys.append(key)
    hub = Patch(facecolor=COLOURS["hub"], edgecolor=COLOURS["border"], label="hub: many edges")
    return keys + [hub] * with_hubs


def _label(name: str) -> str:
    name = printable(" ".join(name.splitlines()))
    return name if len(name) <= LONGEST_NAME else f"{name[:30]}…{name[31 - LONGEST_NAME :]}"


def _text_widths(texts: Sequence[str], fonts: list[str]) -> list[float]:
    font = font_manager.FontProperties(family=fonts, size=FONT)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        return [text_to_path.get_text_width_height_descent(text, font, False)[0] for text in texts]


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
