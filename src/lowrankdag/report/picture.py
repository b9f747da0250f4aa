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
from lowrankdag.report.layout import BOX_HEIGHT, label_places, lay_out
from lowrankdag.report.style import COLOURS, DASHES, STROKES, Stroke
from lowrankdag.report.summary import caption

WIDTH, FONT, LINE, HEAD, LONGEST_NAME = 960, 13, 19, 9, 48  # In pixels, at 100 to the inch.
POINTS = 0.72  # In a pixel.
SMALL = 10 / FONT  # A delay's label.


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
    delays = [printable(clock_of(found).duration(links[k].lag)) * bool(links[k].lag) for k in edges]
    fonts = _fonts("".join(labels + notes + delays))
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
    signs, strokes = style.signs(links, facts), style.strokes(links, facts)
    widths, grades = style.widths(facts), [link.grade for link in links]
    for k, route in zip(edges, layout.routes, strict=True):
        pen = {"color": COLOURS[signs[k]], "linestyle": _dashes(grades[k], widths[k])}
        _draw_edge(
            axes, route[:: -1 if backward[k] else 1], STROKES[strokes[k]], pen, widths[k], scale
        )
    sizes = [SMALL * size for size in _text_widths(delays, fonts)]
    for k, place in label_places(layout, sizes, WIDTH).items():
        label = axes.text(
            *place, delays[k], ha="center", va="center", color=COLOURS[signs[edges[k]]]
        )
        label.set(
            **plain | {"fontsize": SMALL * FONT * scale}, bbox={"fc": "white", "lw": 0, "pad": 0.5}
        )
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

    keys = _keys({*roles, *(each[k] for each in (signs, grades, strokes) for k in edges)}, scale)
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
    pen: dict[str, Any],
    width: float,
    scale: float,
) -> None:
    length, colour = HEAD * np.sign(route[-1][1] - route[0][1]), pen["color"]
    points: list[tuple[float, float]] = []
    steps: list[Any] = []
    ends = [*route]
    for end, step in [(-1, length), (0, -length)][: 1 + stroke.both]:
        (x, tip), half = route[end], 3.5 + width / 2
        ends[end] = x, tip - step * stroke.heads
        for base in tip - step * np.arange(1, stroke.heads + 1):
            head = Polygon([(x, base + step), (x - half, base), (x + half, base)], zorder=2)
            fill = "white" if stroke.hollow else colour
            axes.add_artist(head).set(facecolor=fill, edgecolor=colour, linewidth=scale)
    for (x0, y0), (x1, y1) in zip(ends[::2], ends[1::2], strict=True):
        points += [(x0, y0), (x0, (y0 + y1) / 2), (x1, (y0 + y1) / 2), (x1, y1)]
        steps += [Path.LINETO if steps else Path.MOVETO, *[Path.CURVE4] * 3]
    axes.add_artist(PathPatch(Path(points, steps), fill=False, alpha=0.85, lw=width * scale, **pen))


def _dashes(grade: Any, width: float) -> Any:
    return (0, tuple(length / width for length in DASHES[grade])) if DASHES.get(grade) else "-"


def _keys(used: set[Any], scale: float) -> list[Any]:
    """For the signs, grades, strokes and roles that are in use."""
    keys: list[Any] = [
        Line2D([], [], color=COLOURS[sign], linewidth=3 * scale, label=sign)
        for sign in style.SIGNS
        if sign in used
    ]
    ink: dict[str, Any] = {"color": COLOURS["ink"], "linewidth": 1.5 * scale}
    for grade in (grade for grade in DASHES if grade in used):
        keys.append(Line2D([], [], linestyle=_dashes(grade, 1.5), label=f"{grade} evidence", **ink))
    for stroke in (it for name, it in STROKES.items() if name in used and it.legend):
        key = Line2D(
            [], [], label=stroke.legend, markersize=(8, 8, 14)[stroke.heads] * scale, **ink
        )
        key.set_marker(("", ">", r"$\blacktriangleright\!\!\blacktriangleright$")[stroke.heads])
        key.set_markerfacecolor("white" if stroke.hollow else COLOURS["ink"])
        keys.append(key)
    hub = Patch(facecolor=COLOURS["hub"], edgecolor=COLOURS["border"], label="hub: many edges")
    return keys + [hub] * ("hub" in used)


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
