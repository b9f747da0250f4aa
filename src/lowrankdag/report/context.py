"""Hidden causes, earlier rows and experiments, in words."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from lowrankdag.errors import counted
from lowrankdag.findings.core import Findings, candidates_of, clock_of, links_of, tables_of
from lowrankdag.findings.links import Kind, Link
from lowrankdag.report.answer import spelled_out, strongest

MAX_LISTED, MAX_LOADINGS = 5, 20


class Outsider(NamedTuple):
    """Something that acts on the variables and is not one of them."""

    kind: str
    name: str
    note: str
    effects: list[tuple[str, str, float | None]]  # On whom, a remark, and how much.


def context_lines(found: Findings, drawn: bool = False) -> list[str]:
    """If the graph is ``drawn`` beside them, they leave out the links that it shows."""
    lines, clock = [], clock_of(found)
    if hidden := _by_source(found, "hidden"):
        each = [
            f"{cause} acts most on {', '.join(it.target for it in strongest(links)[:3])}"
            for cause, links in hidden.items()
        ]
        lines.append(f"{counted(len(hidden), 'hidden cause')}: {_some(each, '; ')}.")
    if lagged := links_of(found, "lagged"):
        others = strongest([link for link in lagged if link.source != link.target])
        each = [f"{spelled_out(it)} after {clock.duration(it.lag)}" for it in others]
        if each and not drawn:
            lines.append(f"{counted(len(each), 'delayed effect')}: {_some(each, '; ')}.")
        if own := {link.source for link in lagged if link.source == link.target}:
            lines.append(f"Depending on their own past: {counted(len(own), 'variable')}.")
    if not drawn and (shared := links_of(found, "shared")):
        each = list(map(spelled_out, strongest(shared)))
        refuted = sum(link.basis == "experiment" for link in shared)
        lines.append(
            f"Sharing a hidden cause, with no edge: {_some(each, '; ')}."
            + f" An experiment refuted an edge for {refuted:,} of them." * bool(refuted)
        )
    if targets := _by_source(found, "target"):
        each = [
            f"{condition} acts on {_some([it.target for it in links], ', ')}"
            for condition, links in targets.items()
        ]
        lines.append(f"Targets of {counted(len(targets), 'condition')}: {_some(each, '; ', 10)}.")
    if changes := Counter(link.change for link in links_of(found, "target") if link.change):
        lines.append(
            f"They have {counted(changes.total(), 'target')}: {changes['shift']:,} only shifted, "
            f"{changes['variance']:,} with a changed spread, and {changes['cut']:,} cut off "
            "from their parents."
        )
    return lines


def check_lines(found: Findings) -> list[str]:
    """Where the data contradict a graph that was given."""

    def listed(what: str, links: list[Link]) -> list[str]:
        each = list(map(spelled_out, links))
        return [f"The data point to {counted(len(each), what)}: {_some(each, '; ', 10)}."] * bool(
            each
        )

    needless = [link for link in links_of(found, "instant") if link.needless]
    lines = listed("missing edge", candidates_of(found)) + listed("needless edge", needless)
    return lines or ["The data point to no missing edge and no needless one."]


def outsiders(found: Findings) -> list[Outsider]:
    def effects(links: list[Link]) -> list[tuple[str, str, float | None]]:
        delays = (f"after {clock_of(found).duration(it.lag)}" * bool(it.lag) for it in links)
        return [(it.target, delay, it.weight) for it, delay in zip(links, delays, strict=True)]

    groups = _by_source(found, "group")
    listed = [
        Outsider(
            "Groups",
            ", ".join(each.columns),
            each.reason,
            effects(
                strongest([link for name in each.columns for link in groups.get(name, ())])[
                    :MAX_LOADINGS
                ]
            ),
        )
        for each in tables_of(found).adjustments
        if each.kind == "groups"
    ]
    note = "Not measured, but inferred. The effects of one standard deviation of it, largest first:"
    for cause, links in _by_source(found, "hidden").items():
        listed.append(
            Outsider("Hidden causes", cause, note, effects(strongest(links)[:MAX_LOADINGS]))
        )
    if own := [link for link in links_of(found, "lagged") if link.source == link.target]:
        note = "The share of an earlier value that each variable keeps:"
        listed.append(Outsider("The past", "its own past", note, effects(strongest(own))))
    note = "What this condition acts on, and the shift from the control given the other causes:"
    for condition, links in _by_source(found, "target").items():
        listed.append(Outsider("Conditions", condition, note, effects(links)))
    return listed


def _by_source(found: Findings, kind: Kind) -> dict[str, list[Link]]:
    links = defaultdict(list)
    for link in links_of(found, kind):
        links[link.source].append(link)
    return dict(links)


def _some(items: Sequence[str], separator: str, most: int = MAX_LISTED) -> str:
    more = [f"and {len(items) - most:,} more"] * (len(items) > most)
    return separator.join([*items[:most], *more])
