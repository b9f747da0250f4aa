"""What a freer search finds beside the graph: links that the price or the user left out."""

import math
from dataclasses import replace

from lowrankdag.findings.links import Link
from lowrankdag.findings.tables import ResultTables
from lowrankdag.fitting.structure import Structure

EFFECTS = ("instant", "lagged")


def with_candidates(tables: ResultTables, freer: list[Link]) -> ResultTables:
    """After its own links, those of the freer ones whose pair has none at that lag."""

    def pair(link: Link) -> tuple:
        return (*link[:2], link.lag) if link.lag else (*sorted(link[:2]), 0)

    taken = {pair(link) for link in tables.links if link.kind in (*EFFECTS, "shared")}
    others = (it for it in freer if it.kind in EFFECTS and it.source != it.target)
    left = [link._replace(drawn=False) for link in others if pair(link) not in taken]
    left.sort(key=lambda link: -round(link.strength or 0, 9))
    return replace(tables, links=tables.links + left)


def needed(structure: Structure, rows: float) -> set[tuple[str, str]]:
    """The edges that are worth BIC's log n."""
    least = -math.expm1(-math.log(rows) / rows)
    return {
        link[:2]
        for link, end in zip(structure.links, structure.ends, strict=True)
        if link.kind == "instant" and structure.model.estimates[end].partial_r2 >= least
    }


def with_needless(tables: ResultTables, needed: set[tuple[str, str]]) -> ResultTables:
    """Marks the given edges that do nothing once the missing ones are there, and grades them so."""
    links = []
    for link in tables.links:
        needless = link.kind == "instant" and link.drawn and link[:2] not in needed
        links.append(link._replace(needless=needless, grade="weak" if needless else link.grade))
    return replace(tables, links=links)
