"""The answer as short tables of rounded text, which the terminal and the page both show."""

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from lowrankdag.findings.core import Findings, clock_of, links_of, tables_of
from lowrankdag.findings.links import Link
from lowrankdag.query.drivers import Driver

Row: TypeAlias = dict[str, str]  # By heading.


def figure(value: float | None) -> str:
    """Three digits, or nothing if there is no figure."""
    if value is None or math.isnan(value):
        return ""
    return f"{float(f'{value:.3g}') + 0:,g}".replace("-", "−")


def span(low: float, high: float) -> str:
    return " to ".join(dict.fromkeys(map(figure, (low, high))))


def mark_of(link: Link) -> str:
    """Only an arrow says which is the cause."""
    return "↔" if link.kind == "shared" else "→" if link.directed else "–"


def spelled_out(link: Link) -> str:
    return f"{link.source} {mark_of(link)} {link.target}"


def strongest(links: Iterable[Link]) -> list[Link]:
    return sorted(links, key=lambda link: -(link.strength or 0))


def strongest_links(found: Findings) -> list[Link]:
    """Of all that is drawn between two variables."""
    drawn = links_of(found, "instant", "lagged", "shared")
    return strongest(link for link in drawn if link.source != link.target)


def link_rows(found: Findings, links: Sequence[Link]) -> list[Row]:
    named = {it.name for it in tables_of(found).variables if it.categorical}
    curved = {(it.source, it.target, it.lag) for it in tables_of(found).curves}
    return filled(
        {
            "link": spelled_out(link),
            "strength": _strength(link.strength),
            "weight": figure(link.weight) * named.isdisjoint(link[:2]),
            "grade": link.grade or "",
            "in fits": "" if link.confidence is None else f"{link.confidence:.0%}",
            "note": _listed(
                _delay(found, link.lag),
                "shared cause" if link.kind == "shared" else "direction open" * (not link.directed),
                "curved" * ((*link[:2], link.lag) in curved),
                "needless" * bool(link.needless),
            ),
        }
        for link in links
    )


def driver_rows(found: Findings, drivers: Sequence[Driver]) -> list[Row]:
    levels = list({it.level for it in drivers} - {None})  # If it is one, the text names it.
    return filled(
        {
            "driver": it.source,
            "strength": _strength(it.strength),
            "total": span(it.total_min, it.total_max) or figure(it.total),
            "95% interval": span(it.total_low, it.total_high) * it.settled,
            "direct": (figure(it.direct) or "yes") * bool(it.direct),
            "grade": it.grade or "",
            "note": _listed(
                it.contrast,
                f"on {it.level}" if it.level and levels[1:] else "",
                "curved" * (it.kind == "curved"),
                *driver_remarks(found, it),
            ),
        }
        for it in drivers
    )


def driver_remarks(found: Findings, driver: Driver) -> list[str]:
    endless = driver.kind == "linear" and math.isnan(driver.total)
    doubt = "does not settle" if endless else "direction in doubt"
    doubt = (doubt if driver.drawn else "a candidate") * (not driver.settled)
    return list(filter(None, [_delay(found, driver.lag), doubt]))


def filled(rows: Iterable[Row]) -> list[Row]:
    """Without the columns that are empty throughout."""
    rows = list(rows)
    used = {heading for row in rows for heading, cell in row.items() if cell}
    return [{heading: cell for heading, cell in row.items() if heading in used} for row in rows]


def _strength(value: float | None) -> str:
    return f"{value:.2f}" if figure(value) else ""


def _delay(found: Findings, lag: int) -> str:
    return f"after {clock_of(found).duration(lag)}" if lag else ""


def _listed(*remarks: str | None) -> str:
    return ", ".join(filter(None, remarks))
