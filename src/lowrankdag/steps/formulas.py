"""A column that was calculated from others has those as its parents, and no more.

With so little noise, any of the columns fits as well as an effect of the rest, so a search alone
would direct them at random.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from lowrankdag.errors import InputError, listing
from lowrankdag.fitting.learner import Learner
from lowrankdag.knowledge import Knowledge
from lowrankdag.methods.base import Method
from lowrankdag.methods.registry import HubSearch
from lowrankdag.model.dataset import Dataset
from lowrankdag.stats.collinearity import parts_of, redundant_columns
from lowrankdag.stats.formulas import monomials
from lowrankdag.stats.mixed import nominal_names
from lowrankdag.stats.moments import Moments
from lowrankdag.steps.base import Applied, NotNeeded, Outcome, Step, Unsupported
from lowrankdag.tables.table import Table


class Ratios(Step):
    kind = "ratios"

    @staticmethod
    def suits(method: Method) -> bool:
        return isinstance(method, HubSearch) and isinstance(method.rank, str)

    def run(self, dataset: Dataset, pilot: Learner) -> Outcome:
        table = dataset.measured
        names = sorted(np.array(table.names)[table.summary.lowest > 0].tolist())
        if len(names) < 3:
            return NotNeeded()
        values = table.only_rows(dataset.subsample()).columns(names)
        if len(values := values[~np.isnan(values).any(axis=1)]) < 2 * len(names) + 10:
            return NotNeeded()
        knowledge, done, undecided = pilot.knowledge, dict[str, str](), []
        for monomial in monomials(values):
            powers = {names[j]: power for j, power in sorted(monomial.powers.items())}
            told = [
                it for it in powers if {(x, it) for x in powers if x != it} <= {*knowledge.required}
            ]
            evident = [] if monomial.derived is None else [names[monomial.derived]]
            name = next(iter([*told, *evident, *powers.keys() & {self.options.focus}]), "")
            if name and (more := defining(knowledge, name, powers.keys() - {name}, dataset.names)):
                knowledge, done[name] = more, _formula(name, powers)
            else:
                undecided.append(_formula(min(powers, key=lambda it: abs(powers[it])), powers))
        open_ones = (
            f"To within rounding, {'; '.join(undecided)}: require the edges into the column that "
            "was calculated, or exclude it. "
        ) * bool(undecided)
        if not done:
            why = "It is not clear which column is the result"
            return Unsupported(why, open_ones, seen=True) if undecided else NotNeeded()
        reason = (
            f"Took {listing(done)} as calculated, and gave each its parts as its only parents, "
            f"since to within rounding {'; '.join(done.values())}. {open_ones}"
            "Undo with adjust=no-ratios."
        )
        return Applied(dataset, list(done), reason, knowledge=knowledge)


def with_focus(
    table: Table, moments: Moments, focus: str | None, method: Method, knowledge: Knowledge
) -> tuple[Table, dict[str, str], Knowledge]:
    """The columns to set aside. A focus that is an exact total stays, as its parts' effect."""
    parts = parts_of(table, moments, focus) if focus in table.names and Ratios.suits(method) else []
    variables = (*table.names, *nominal_names(table))
    if not (focus and parts and (more := defining(knowledge, focus, parts, variables))):
        return table, redundant_columns(table, moments, focus) if table.names else {}, knowledge
    rest = np.flatnonzero([name != focus for name in table.names])
    redundant = redundant_columns(table.in_order(rest), moments.of_columns(rest))
    if not redundant.keys().isdisjoint(parts):
        return table, redundant_columns(table, moments, focus), knowledge
    notice = f"The focus {focus!r} is an exact total of {listing(parts)}, so those are its parents."
    return table.noting(notice), redundant, more


def defining(
    knowledge: Knowledge, name: str, parts: Collection[str], variables: Sequence[str]
) -> Knowledge | None:
    """With these as the only parents of the column; None if the user knows otherwise."""
    required = {*knowledge.required, *((part, name) for part in parts)}
    others = ((it, name) for it in variables if it != name and it not in parts)
    try:
        forbidden = sorted({*knowledge.forbidden, *others})
        return replace(knowledge, required=sorted(required), forbidden=forbidden)
    except InputError:
        return None


def _formula(name: str, powers: dict[str, int]) -> str:
    own = {it: -power / powers[name] for it, power in powers.items() if it != name}
    terms = (
        f" {'×' if power > 0 else '/'} {it!r}" + f"^{abs(power):.2g}" * (abs(power) != 1)
        for it, power in sorted(own.items(), key=lambda each: each[1] < 0)
    )
    return f"{name!r} is a constant{''.join(terms)}"
