"""Hidden causes, earlier rows and experiments, in words."""

from collections import defaultdict
from collections.abc import Sequence

from lowrankdag.errors import counted
from lowrankdag.findings.core import Findings, annex_of

MOST_LISTED = 5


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
            f"{counted(len(lagged), 'lagged edge')} from earlier rows, "
            f"{own:,} of them from a variable to itself."
        )
    if targets := targets_by_condition(found):
        each = [
            f"{condition} acts on {_some([name for name, _ in shifts], ', ')}"
            for condition, shifts in targets.items()
        ]
        lines.append(f"Targets of {counted(len(targets), 'condition')}: {_some(each, '; ', 12)}.")
    return lines


def hidden_causes(found: Findings) -> dict[str, list[tuple[str, float]]]:
    """For each hidden cause, its effect on each variable, the largest first."""
    causes = defaultdict(list)
    for variable, effects in annex_of(found).hidden:
        for k, effect in enumerate(effects):
            causes[f"hidden {k + 1}"].append((variable, effect))
    return {cause: sorted(pairs, key=lambda pair: -abs(pair[1])) for cause, pairs in causes.items()}


def targets_by_condition(found: Findings) -> dict[str, list[tuple[str, float]]]:
    targets = defaultdict(list)
    for condition, target, shift in annex_of(found).targets:
        targets[condition].append((target, shift))
    return dict(targets)


def _some(items: Sequence[str], separator: str, most: int = MOST_LISTED) -> str:
    more = [f"and {len(items) - most:,} more"] * (len(items) > most)
    return separator.join([*items[:most], *more])
