"""Hidden causes, earlier rows and experiments, in words."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from lowrankdag.errors import counted
from lowrankdag.findings.context import hidden_name
from lowrankdag.findings.core import Findings, annex_of

MOST_LISTED, MOST_LOADINGS = 5, 20


class Outsider(NamedTuple):
    """Something that acts on the variables and is not one of them."""

    kind: str
    name: str
    note: str
    effects: list[tuple[str, str, float]]  # On whom, a remark, and how much.


def context_lines(found: Findings) -> list[str]:
    lines = []
    if hidden := hidden_causes(found):
        each = [
            f"{cause} acts most on {', '.join(name for name, _ in effects[:3])}"
            for cause, effects in hidden.items()
        ]
        lines.append(f"{counted(len(hidden), 'hidden cause')}: {_some(each, '; ')}.")
    if lagged := annex_of(found).lagged_edges:
        own = sum(edge.source == edge.target for edge in lagged)
        lines.append(
            f"{counted(len(lagged), 'lagged edge')} from earlier rows"
            + (f", {own:,} of them from a variable to itself." if own else ".")
        )
    if targets := targets_by_condition(found):
        each = [
            f"{condition} acts on {_some([name for name, _ in shifts], ', ')}"
            for condition, shifts in targets.items()
        ]
        lines.append(f"Targets of {counted(len(targets), 'condition')}: {_some(each, '; ', 10)}.")
    return lines


def outsiders(found: Findings) -> list[Outsider]:
    annex, spread = annex_of(found), spreads(found)
    listed = [
        Outsider("Groups", ", ".join(each.columns), each.reason, [])
        for each in annex.adjustments
        if each.kind == "groups"
    ]
    note = "Not measured, but inferred. The effects of one standard deviation of it, largest first:"
    for cause, effects in hidden_causes(found).items():
        largest = [(name, "", effect) for name, effect in effects[:MOST_LOADINGS]]
        listed.append(Outsider("Hidden causes", cause, note, largest))
    for lag in sorted({edge.lag for edge in annex.lagged_edges}):
        edges = [edge for edge in annex.lagged_edges if edge.lag == lag]
        edges.sort(key=lambda e: -abs(e.weight) * spread[e.source] / spread[e.target])
        pulls = [(j, "from itself" if i == j else f"from {i}", weight) for i, j, _, weight in edges]
        name = f"{counted(lag, 'row')} earlier"
        listed.append(Outsider("Lags", name, "The effects of earlier values:", pulls))
    note = "What this condition acts on, and the shift from the control given the other causes:"
    for condition, shifts in targets_by_condition(found).items():
        targets = [(name, "", shift) for name, shift in shifts]
        listed.append(Outsider("Conditions", condition, note, targets))
    return listed


def hidden_causes(found: Findings) -> dict[str, list[tuple[str, float]]]:
    """For each hidden cause, its effect on each variable, the largest for its spread first."""
    causes, spread = defaultdict(list), spreads(found)
    for variable, effects in annex_of(found).hidden:
        for k, effect in enumerate(effects):
            causes[hidden_name(k)].append((variable, effect))
    return {
        cause: sorted(pairs, key=lambda pair: -abs(pair[1]) / spread[pair[0]])
        for cause, pairs in causes.items()
    }


def spreads(found: Findings) -> dict[str, float]:
    return defaultdict(lambda: 1.0, {each.name: each.spread for each in annex_of(found).variables})


def targets_by_condition(found: Findings) -> dict[str, list[tuple[str, float]]]:
    targets = defaultdict(list)
    for condition, target, shift in annex_of(found).targets:
        targets[condition].append((target, shift))
    return dict(targets)


def _some(items: Sequence[str], separator: str, most: int = MOST_LISTED) -> str:
    more = [f"and {len(items) - most:,} more"] * (len(items) > most)
    return separator.join([*items[:most], *more])
