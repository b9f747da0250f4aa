"""Rank bounds and comparisons, in words."""

from lowrankdag.errors import counted, listing
from lowrankdag.graph.metrics import Comparison
from lowrankdag.graph.rank import Hub, RankBounds

SHOWN = 15


def describe_bounds(bounds: RankBounds) -> list[str]:
    size = f"{counted(bounds.nodes, 'node')}, {counted(bounds.edges, 'edge')}"
    if bounds.max_rank is None:
        return [
            f"{size}, taken as a skeleton or a moral graph.",
            f"Any DAG with it has rank at most {bounds.skeleton_bound} (Theorem 4).",
        ]
    if bounds.upper_bounds is None:
        lines = [
            f"{size}, with cycles, so Theorems 1 and 3 do not apply.",
            f"The rank is at most {bounds.max_rank}, and almost all weights reach that.",
        ]
    else:
        lines = [
            f"{size}, height {bounds.height}.",
            f"Whatever the weights, the rank is from {bounds.min_rank_lower_bound} to "
            f"{bounds.max_rank}; almost all weights give {bounds.max_rank}.",
            "",
            f"  lower bound (Theorem 1)        {bounds.min_rank_lower_bound}",
            f"  maximum rank (Theorem 2)       {bounds.max_rank}",
            f"  from the layers (Theorem 3)    {', '.join(map(str, bounds.upper_bounds))}",
            f"  non-leaves, non-roots          {bounds.non_leaves}, {bounds.non_roots}",
            f"  skeleton, moral (Theorem 4)    {bounds.skeleton_bound}, {bounds.moral_bound}",
        ]
    if bounds.hubs:
        lines += ["", "A smallest cover: every edge leaves a tail or enters a head in this list."]
        shown = bounds.hubs[:SHOWN]
        width = max(len(hub.name) for hub in shown)
        lines += [f"  {hub.name:<{width}}  {hub.role}  {_describe_hub(hub)}" for hub in shown]
        if len(bounds.hubs) > SHOWN:
            lines.append(f"  and {len(bounds.hubs) - SHOWN:,} more; --json lists them all")
    return lines


def describe_comparison(scores: Comparison) -> list[str]:
    between_classes = "none: a graph has a cycle" if scores.shd_cpdag is None else scores.shd_cpdag
    lines = [
        f"edges: true, estimated    {scores.true_edges}, {scores.estimated_edges}",
        f"SHD                       {scores.shd}",
        f"SHD between CPDAGs        {between_classes}",
        f"TPR, FDR                  {scores.tpr:.3f}, {scores.fdr:.3f}",
        f"precision, recall, F1     {scores.precision:.3f}, {scores.recall:.3f}, {scores.f1:.3f}",
    ]
    if scores.f1_with_lags is not None:
        lines.append(f"F1 with lagged links      {scores.f1_with_lags:.3f}")
    changes = {"Added": scores.added, "Removed": scores.removed, "Direction changed": scores.turned}
    for change, pairs in changes.items():
        if pairs:
            more = f", and {len(pairs) - SHOWN:,} more; --json lists them all" * (
                len(pairs) > SHOWN
            )
            lines.append(f"{change}: {', '.join(map(' → '.join, pairs[:SHOWN]))}{more}.")
    for graph, names in (("truth", scores.only_in_truth), ("estimate", scores.only_in_estimate)):
        if names:
            lines.append(
                f"Only in the {graph}, and taken as isolated in the other: {listing(names)}."
            )
    return lines


def _describe_hub(hub: Hub) -> str:
    kin = {"tail": ("child", "children"), "head": ("parent", "parents")}[hub.role]
    return f"{hub.edges:,} {kin[hub.edges != 1]}"
