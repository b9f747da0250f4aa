"""A result in plain words."""

from lowrankdag.errors import counted
from lowrankdag.findings.core import Findings, annex_of, cover_of, distrust_of, edges_of
from lowrankdag.graph.rank import Hub
from lowrankdag.report.context import context_lines

CONFIDENT = 0.9


def summarise(found: Findings) -> list[str]:
    """One sentence or two on each matter; notices are not among them."""
    edges = edges_of(found)
    undirected = sum(not edge.directed for edge in edges)
    lines = [
        *distrust_lines(found),
        f"{found.method}: {counted(len(edges), 'edge')}"
        + (f" ({undirected:,} undirected)" if undirected else "")
        + f" among {counted(len(found.names), 'variable')}, "
        f"from {counted(found.rows, 'row')}.",
        *(adjustment.reason for adjustment in annex_of(found).adjustments),
        *context_lines(found),
        _rank(found),
        _state(found),
        found.assumption,
    ]
    if resampled := found.bootstrap:
        confident = sum((edge.confidence or 0) >= CONFIDENT for edge in edges)
        low, high = min(resampled.ranks), max(resampled.ranks)
        lines.append(
            f"In {counted(len(resampled.ranks), 'fit')} to random halves of the rows, "
            f"{confident:,} of these edges appeared at least {CONFIDENT:.0%} of the time, and the "
            f"rank was {low if low == high else f'{low} to {high}'}."
        )
    return lines


def distrust_lines(found: Findings) -> list[str]:
    reason = distrust_of(found)
    return [f"This graph cannot be trusted: {reason.rstrip('.')}."] if reason else []


def describe_hub(hub: Hub) -> str:
    kin = {"tail": ("child", "children"), "head": ("parent", "parents")}[hub.role]
    return f"{hub.edges:,} {kin[hub.edges != 1]}"


def _rank(found: Findings) -> str:
    rank, highest = found.rank, found.max_rank
    text = f"Rank {rank}" + ("." if rank == highest else f" (its edges allow up to {highest}).")
    largest = [hub for hub in cover_of(found)[:5] if hub.edges > 1]
    hubs = ", ".join(f"{hub.name} ({describe_hub(hub)})" for hub in largest)
    return f"{text} Largest hubs: {hubs}." if hubs else text


def _state(found: Findings) -> str:
    if not found.finished:
        return "Unfinished: the time limit was reached, and this is the best graph so far."
    return "Converged." if found.converged else "Not converged: treat the graph with care."
