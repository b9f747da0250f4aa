"""A result in plain words."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from lowrankdag.errors import counted
from lowrankdag.findings.core import (
    Findings,
    candidates_of,
    clock_of,
    distrust_of,
    edges_of,
    is_given,
    links_of,
    tables_of,
)
from lowrankdag.findings.edges import edge_facts
from lowrankdag.findings.links import GRADES, REAL, Basis
from lowrankdag.query.drivers import Driver, drivers_of
from lowrankdag.report.context import check_lines, context_lines
from lowrankdag.report.view import busiest, focus_of

CONFIDENT = 0.9
LONG = 250  # Characters. The page folds a longer list away, since its graph shows the same.
SUPPORTS: dict[Basis, str] = {
    "knowledge": "the knowledge given",
    "experiment": "the experiment",
    "time": "the order in time",
    "collider": "colliders, where two causes meet in one effect",
    "shape": "the data's shape",
    "assumption": "the method's assumption",
}


class Line(NamedTuple):
    kind: Literal["warning", "size", "adjusted", "plain", "drivers", "detail"]
    text: str


def summarise(found: Findings) -> list[str]:
    """One sentence or two on each matter; notices are not among them."""
    return [line.text for line in summary_lines(found, focused_drivers(found))]


def focused_drivers(found: Findings) -> list[Driver]:
    return [] if (focus := focus_of(found)) is None else drivers_of(found, focus)


def summary_lines(found: Findings, drivers: Sequence[Driver]) -> list[Line]:
    adjusted = [adjustment.reason for adjustment in tables_of(found).adjustments]
    focus = focus_of(found)
    return [
        *(Line("warning", text) for text in _distrust(found)),
        Line("size", _size(found)),
        *(Line("plain", text) for text in (check_lines(found) if is_given(found) else ())),
        *(Line("adjusted", text) for text in adjusted),
        *(Line("plain" if len(text) < LONG else "detail", text) for text in context_lines(found)),
        *(Line("plain", text) for text in _trust(found)),
        *([] if focus is None else [Line("drivers", _drivers(found, focus, drivers))]),
        Line("detail", _rank(found)),
        Line("detail" if found.converged and found.finished else "warning", _state(found)),
        Line("detail", found.assumption),
    ]


def caption(found: Findings, nodes: int, edges: int, total: int) -> list[str]:
    """What a picture must say, of so many nodes, and so many edges of that total."""
    lines, size = _distrust(found), len(found.names)
    if nodes < size or edges < total:
        lines.append(f"Showing {nodes:,} of {size:,} variables and {edges:,} of {total:,} edges.")
    groups = [each.columns for each in tables_of(found).adjustments if each.kind == "groups"]
    lines += [f"Within groups of {_joined(columns)}." for columns in groups]
    return [*lines, *context_lines(found), *["Wider edges are stronger."] * bool(edges)]


def figure(value: float) -> str:
    """Three digits, or nothing if there is no figure."""
    return "" if math.isnan(value) else f"{float(f'{value:.3g}'):,g}".replace("-", "−")


def _distrust(found: Findings) -> list[str]:
    reason = distrust_of(found)
    return [f"This graph cannot be trusted: {reason.rstrip('.')}."] if reason else []


def _size(found: Findings) -> str:
    directed, aside = found.graph.directed, len(found.set_aside)
    return (
        ("Fitted your " if is_given(found) else f"{found.method} found ")
        + counted(len(directed), "edge")
        + (f" ({(~directed).sum():,} undirected)" if not directed.all() else "")
        + f" among {counted(len(found.names), 'variable')}, from {counted(found.rows, 'row')}"
        + "".join(f" of {origin.file}" for origin in tables_of(found).origins)
        + (f"; it set aside {counted(aside, 'other column')}." if aside else ".")
    )


def _trust(found: Findings) -> list[str]:
    edges, facts = edges_of(found), edge_facts(found)
    lines, bases = _grades(found), Counter(facts.basis)
    if not edges or found.method == "simulation":
        return lines
    if supports := [f"{bases[name]:,} on {text}" for name, text in SUPPORTS.items() if bases[name]]:
        lines.append(f"What the arrows rest on: {'; '.join(supports)}.")
    if not found.bootstrap:
        return lines
    confident = sum((edge.confidence or 0) >= CONFIDENT for edge in edges)
    resampled = (
        f"In {counted(found.bootstrap.resamples, 'fit')} to random halves of the rows, "
        f"{confident:,} of the {len(edges):,} edges appeared at least {CONFIDENT:.0%} of the time."
    )
    if disputed := int(facts.disputed.sum()):
        resampled += f" They disputed the direction of {counted(disputed, 'arrow')}."
    return [*lines, resampled]


def _grades(found: Findings) -> list[str]:
    drawn = [it for it in links_of(found, "instant", "lagged") if it.source != it.target]
    counts, candidates = Counter(link.grade for link in drawn), len(candidates_of(found))
    each = [f"{counts[grade]:,} {grade}" for grade in GRADES if counts[grade]]
    if not each and not candidates:
        return []
    text = f"Grades: {_joined(each) or 'none drawn'}"
    if is_given(found):
        return [f"{text}."]
    text += f"; links has {counted(candidates, 'candidate')} more, not drawn" * bool(candidates)
    if found.method != "hub-search":
        return [f"{text}. How often each is real was measured only for hub-search."]
    rates = _joined([f"{share:.0%} of {grade}" for grade, share in REAL.items()])
    return [
        f"{text}. On public tables with a known graph, {rates} links joined a true pair; "
        "on clean simulations, 99% of strong ones. Directions are less sure than pairs."
    ]


def _drivers(found: Findings, focus: str, drivers: Sequence[Driver]) -> str:
    if not drivers:
        return f"Nothing in this graph drives {focus}."
    units = {variable.name: variable.unit for variable in tables_of(found).variables}

    in_all = "in the long run per" if links_of(found, "lagged") else "in total per"

    def named(driver: Driver) -> str:
        endless = driver.kind == "linear" and math.isnan(driver.total)
        remarks = [f"after {clock_of(found).duration(driver.lag)}"] * bool(driver.lag)
        doubt = "does not settle" if endless else "direction in doubt"
        remarks += [doubt if driver.drawn else "a candidate"] * (not driver.settled)
        if driver.kind != "curved" and not math.isnan(driver.total_min):
            low, high = figure(driver.total_min), figure(driver.total_max)
            size = low if low == high else f"{low} to {high}"
            words = [size, units.get(focus), in_all, units.get(driver.source) or "unit"]
            words[2:] = [f"for {driver.contrast}"] if driver.contrast else words[2:]
            words[1] = f"in the probability of {driver.level}" if driver.level else words[1]
            remarks.insert(0, " ".join(filter(None, words)))
        return f"{driver.source} ({', '.join(remarks)})" if remarks else driver.source

    which = "Strongest drivers" if len(drivers) > 3 else "Drivers"
    return f"{which} of {focus}: {_joined([named(driver) for driver in drivers[:3]])}."


def _rank(found: Findings) -> str:
    rank, highest = found.rank, found.max_rank
    text = f"Rank {rank}" + ("" if rank == highest else f" (its edges allow up to {highest})")
    if found.bootstrap:
        low, high = min(found.bootstrap.ranks), max(found.bootstrap.ranks)
        text += f"; {low if low == high else f'{low} to {high}'} in the resampled fits"
    names = found.graph.names
    hubs = ", ".join(f"{names[hub.node]} ({hub.description})" for hub in busiest(found.graph)[:5])
    return f"{text}. Largest hubs: {hubs}." if hubs else f"{text}."


def _state(found: Findings) -> str:
    if not found.finished:
        return "Unfinished: the time limit was reached, and this is the best graph so far."
    return "Converged." if found.converged else "Not converged: treat the graph with care."


def _joined(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
