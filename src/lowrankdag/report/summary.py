"""A result in plain words."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Literal, NamedTuple

from lowrankdag.errors import counted
from lowrankdag.findings.core import (
    Findings,
    candidates_of,
    distrust_of,
    edges_of,
    is_given,
    links_of,
    tables_of,
)
from lowrankdag.findings.edges import edge_facts
from lowrankdag.findings.links import GRADES, REAL, Basis
from lowrankdag.query.drivers import Driver, drivers_of
from lowrankdag.report.answer import driver_remarks, span, spelled_out, strongest_links
from lowrankdag.report.context import check_lines, context_lines
from lowrankdag.report.view import busiest, focus_of

CONFIDENT = 0.9
SUPPORTS: dict[Basis, str] = {
    "knowledge": "the knowledge given",
    "experiment": "the experiment",
    "time": "the order in time",
    "collider": "colliders, where two causes meet in one effect",
    "shape": "the data's shape",
    "assumption": "the method's assumption",
}


class Line(NamedTuple):
    kind: Literal["warning", "answer", "size", "grades", "method"]
    text: str


def summarise(found: Findings) -> list[str]:
    """One sentence or two on each matter; notices are not among them."""
    return [line.text for line in summary_lines(found, focused_drivers(found))]


def focused_drivers(found: Findings) -> list[Driver]:
    return [] if (focus := focus_of(found)) is None else drivers_of(found, focus)


def summary_lines(found: Findings, drivers: Sequence[Driver]) -> list[Line]:
    adjusted = [adjustment.reason for adjustment in tables_of(found).adjustments]
    method = [*adjusted, *context_lines(found), *_arrows(found), _rank(found)]
    focus = focus_of(found)
    answer = check_lines(found) if is_given(found) else []
    answer += _strongest(found) if focus is None else [_drivers(found, focus, drivers)]
    return [
        *(Line("warning", text) for text in _distrust(found)),
        *(Line("answer", text) for text in answer),
        Line("size", _size(found)),
        *(Line("grades", text) for text in _grades(found)),
        *(Line("method", text) for text in method),
        Line("method" if found.converged and found.finished else "warning", _state(found)),
        Line("method", found.assumption),
    ]


def caption(found: Findings, nodes: int, edges: int, total: int) -> list[str]:
    """What a picture must say, of so many nodes, and so many edges of that total."""
    lines, size = _distrust(found), len(found.names)
    if nodes < size or edges < total:
        lines.append(f"Showing {nodes:,} of {size:,} variables and {edges:,} of {total:,} edges.")
    groups = [each.columns for each in tables_of(found).adjustments if each.kind == "groups"]
    lines += [f"Within groups of {_joined(columns)}." for columns in groups]
    if candidates := len(candidates_of(found)):
        lines.append(
            f"Not drawn: {counted(candidates, 'missing edge' if is_given(found) else 'candidate')}."
        )
    return [*lines, *context_lines(found, drawn=True), *["Wider edges are stronger."] * bool(edges)]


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


def _strongest(found: Findings) -> list[str]:
    links = [link for link in strongest_links(found) if link.strength is not None]
    each = list(dict.fromkeys(map(spelled_out, links)))
    which = "Strongest links" if len(each) > 3 else "Links"
    return [f"{which}: {'; '.join(each[:3])}."] * bool(each)


def _arrows(found: Findings) -> list[str]:
    edges, facts = edges_of(found), edge_facts(found)
    lines, bases = list[str](), Counter(facts.basis)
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
    text += f", with {counted(candidates, 'candidate')} not drawn" * bool(candidates)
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
        remarks = driver_remarks(found, driver)
        if driver.kind != "curved" and not math.isnan(driver.total_min):
            size = span(driver.total_min, driver.total_max)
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
