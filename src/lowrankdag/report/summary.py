"""A result in plain words."""

from lowrankdag.errors import counted
from lowrankdag.formats.saved import Document

CONFIDENT = 0.9


def summarise(document: Document) -> list[str]:
    """One sentence or two on each matter; notices are not among them."""
    edges = document["edges"]
    undirected = sum(not edge["directed"] for edge in edges)
    lines = [
        f"{document['method']}: {counted(len(edges), 'edge')}"
        + (f" ({undirected:,} undirected)" if undirected else "")
        + f" among {counted(len(document['names']), 'variable')}, "
        f"from {counted(document['rows'], 'row')}.",
        _rank(document),
        _state(document),
        document["assumption"],
    ]
    if resampled := document["bootstrap"]:
        confident = sum(edge["confidence"] >= CONFIDENT for edge in edges)
        low, high = min(resampled["ranks"]), max(resampled["ranks"])
        lines.append(
            f"In {counted(len(resampled['ranks']), 'fit')} to random halves of the rows, "
            f"{confident:,} of these edges appeared at least {CONFIDENT:.0%} of the time, and the "
            f"rank was {low if low == high else f'{low} to {high}'}."
        )
    return lines


def describe_hub(hub: dict) -> str:
    kin = {"tail": ("child", "children"), "head": ("parent", "parents")}[hub["role"]]
    return f"{hub['edges']:,} {kin[hub['edges'] != 1]}"


def _rank(document: Document) -> str:
    rank, highest = document["rank"], document["max_rank"]
    text = f"Rank {rank}" + ("." if rank == highest else f" (its edges allow up to {highest}).")
    largest = [hub for hub in document["hubs"][:5] if hub["edges"] > 1]
    hubs = ", ".join(f"{hub['name']} ({describe_hub(hub)})" for hub in largest)
    return f"{text} Largest hubs: {hubs}." if hubs else text


def _state(document: Document) -> str:
    if not document["finished"]:
        return "Unfinished: the time limit was reached, and this is the best graph so far."
    return "Converged." if document["converged"] else "Not converged: treat the graph with care."
