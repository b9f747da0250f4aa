"""The remedies, in the order in which each prepares the table for the next."""

from dataclasses import replace

from lowrankdag.adjust.conditions import Conditions
from lowrankdag.adjust.counts import Counts
from lowrankdag.adjust.curves import Curves
from lowrankdag.adjust.evidence import LEAST_ROWS, Quantiles, specimen
from lowrankdag.adjust.groups import Groups
from lowrankdag.adjust.hidden import Hidden
from lowrankdag.adjust.lags import Lags
from lowrankdag.adjust.levels import Levels
from lowrankdag.adjust.margins import Margins
from lowrankdag.adjust.outliers import Outliers
from lowrankdag.adjust.price import Price
from lowrankdag.adjust.remedy import Remedy
from lowrankdag.adjust.shifts import CategoryShifts
from lowrankdag.adjust.study import Study
from lowrankdag.errors import InputError
from lowrankdag.findings.annex import Annex
from lowrankdag.graph.core import Graph
from lowrankdag.methods.base import Fit
from lowrankdag.orient.arrows import OrientationData
from lowrankdag.running.budget import Budget

REMEDIES: dict[str, type[Remedy]] = {
    remedy.kind: remedy
    for remedy in (
        Margins,
        Levels,
        Outliers,
        Groups,
        Conditions,
        Lags,
        Counts,
        Hidden,
        Curves,
        Price,
    )
}
ARROWS = "arrows"  # Not a change to the table: trying each arrow against the rows, after the fit.
KINDS = (*(kind for kind in REMEDIES if kind != Conditions.kind), ARROWS)


def adjusted(study: Study, budget: Budget) -> Study:
    for kind, remedy in REMEDIES.items():
        if study.wishes.insists_on(kind) and not study.table.names and kind != Groups.kind:
            raise InputError(f"The remedy for {kind} acts on numeric columns, and there are none.")
        may_look = study.table.rows >= LEAST_ROWS and not budget.expired
        wanted = kind in study.wishes.kinds and remedy.suits(study.method) and may_look
        if (wanted and study.table.names and not study.tabular) or study.wishes.insists_on(kind):
            study = _tried(remedy, study, budget)
    return study


def _tried(remedy: type[Remedy], study: Study, budget: Budget) -> Study:
    if not (study.nominal and remedy.past_categories):
        found = remedy.find(study, budget)
        # If time ran out on the way, a pilot graph is better than none.
        if not found or (budget.expired and not study.wishes.insists_on(remedy.kind)):
            return study
        return found.apply(study).after(found)
    shifts = CategoryShifts.of(study.table, Quantiles(specimen(study.table).values()).continuous)
    bare = study.holding(shifts.taken_from(study.table))
    if (remedied := _tried(remedy, bare, budget)) is bare:
        return study
    return remedied.holding(shifts.put_back(remedied.table))


def trial_of(study: Study, fit: Fit) -> OrientationData | None:
    """The rows that arrows are tried against, unless they are to stay the method's own."""
    if ARROWS not in study.wishes.kinds:
        return None
    curved = study.remedy(Curves) is not None
    gross = (penalty := study.remedy(Price)) is not None and penalty.misfit.is_gross
    rows, cap = study.moments.rows, study.rank_cap(fit)
    return OrientationData(study.measured, study.table, rows, curved, cap, distrusted=gross)


def with_remedies(annex: Annex, study: Study, graph: Graph) -> Annex:
    """The result's tables, with what each remedy did and found."""
    place = {name: j for j, name in enumerate(study.table.input_names)}
    for remedy in study.remedies:
        said = remedy.describe()
        said = said._replace(columns=sorted(said.columns, key=place.__getitem__))
        annex = replace(annex, adjustments=[*annex.adjustments, said])
        annex = remedy.annexed(annex, study, graph)
    return annex
