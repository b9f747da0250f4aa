"""Root causes: the columns whose own mechanisms were broken in some new rows."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve_triangular
from scipy.special import chdtri

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, counted, listing
from lowrankdag.findings.core import Findings
from lowrankdag.model.dataset import Key
from lowrankdag.query.answers import Answer, amount, distrust
from lowrankdag.query.fitted import Fitted, check_variable, reach
from lowrankdag.query.residuals import Residuals, root_mean_square
from lowrankdag.query.rows import Rows, read_rows
from lowrankdag.tables.table import Labels

FALSE_ALARMS = 0.02  # The share of the fit's own stretches that may stand out.
TOLERANCE = 0.01  # Of a column's level. A gauge that hardly moves must not win by a small step.


class Suspect(NamedTuple):
    """A row of ``Result.explain``."""

    variable: str
    score: float
    shift: float
    contribution: float
    level: str | None  # Of a category: the one whose share has shifted.


def explain(found: Findings, data: Any, focus: str | None = None) -> Answer:
    model = Fitted.of(found)
    if focus is not None:
        check_variable(focus, model.order, found.set_aside)
    table = read_rows(data, model.tables.measures)
    table = table.as_read or table
    residuals = Residuals(rows := Rows(model, table, model.mechanisms))
    parts = {} if focus is None else _contributions(residuals, focus)
    suspects, limit = [], _control_limit(model, rows.count, len(residuals.mechanisms))
    for name in residuals.mechanisms:
        deviations, level = _deviations(rows, name)
        if len(seen := deviations[~np.isnan(deviations)]):
            part = np.nan if focus is None else parts.get(name, 0.0)
            suspects.append(Suspect(name, _score(residuals, name, limit), seen.mean(), part, level))
    if not suspects:
        raise InputError("Every cell of the rows to explain is missing.")
    suspects.sort(key=lambda it: (-it.score, it.variable))

    judged = {it.variable for it in suspects}
    numeric = [it.name for it in model.measures.values() if not it.nominal]
    left = [it for it in dict.fromkeys([*numeric, *model.order, *table.names]) if it not in judged]
    left = [it for it in left if found.set_aside.get(it, "empty") == "empty" or it in numeric]
    cautions = [*table.notes, *distrust(found)]
    cautions += [f"Not judged, for want of new or of normal values: {listing(left)}."] * bool(left)
    flagged = [it.variable for it in suspects if it.score > limit]
    fields = Suspect._fields[: 4 + any(it.level for it in suspects)]
    sentence = _sentence(model, suspects, flagged, focus, rows.count, limit)
    facts = {"stands_out": flagged, "limit": limit}
    return Answer(sentence, cautions, suspects, Suspect, fields, facts)


def _control_limit(model: Fitted, rows: int, columns: int) -> float:
    """The measured one, unless that of Gaussian noise is higher."""
    measured = [it.score for it in model.tables.control_limits if it.rows <= rows][-1:]
    return float(max([*measured, np.sqrt(chdtri(rows, FALSE_ALARMS / columns) / rows)]))


def _score(residuals: Residuals, name: str, limit: float) -> float:
    """The root mean square z-score. What exceeds the limit counts in wider deviations."""
    model, measure = residuals.model, residuals.model.measures[name]
    z, std = residuals.standardised(name)
    score = float(root_mean_square(z)) / measure.inflation
    if score <= limit or measure.nominal:
        return score
    # A share or a percentage that reaches its ceiling has its level below that.
    level = abs(measure.mean) or float(np.nanmax(np.abs(np.asarray(residuals.rows.values[name]))))
    if measure.highest in (1, 100) and measure.lowest >= 0:
        level = min(level, measure.highest - measure.mean)
    tolerance = np.ptp(model.to_model(name, measure.mean + np.array([0, TOLERANCE * level])))
    widened = float(root_mean_square(z * std / np.hypot(std * measure.inflation, tolerance)))
    return limit + (score - limit) * widened / score


def _deviations(rows: Rows, name: str) -> tuple[Floats, str | None]:
    """From the normal mean; for a category, from the share of the level that has gained most."""
    column, measure = rows.values[name], rows.model.measures[name]
    if not isinstance(column, Labels):
        return column - measure.mean, None
    counts = np.bincount(column.codes[column.codes >= 0], minlength=len(measure.levels))
    code = int(np.argmax(counts / max(counts.sum(), 1) - measure.shares))
    deviations = np.where(column.codes < 0, np.nan, (column.codes == code) - measure.shares[code])
    return deviations, measure.levels[code]


def _contributions(residuals: Residuals, focus: str) -> dict[str, float]:
    """The focus's mean shift, split among the residuals upstream of it.

    With each effect replaced by its secant from the parent's mean, deviations obey d = Bd + e
    exactly, over all rows and variables. So the shift cᵀd is Σ aᵢeᵢ, where (I − B)ᵀa = c.
    """
    model, rows, count = residuals.model, residuals.rows, residuals.rows.count
    links = [(name, it) for name in model.order for it in model.parents[name]]
    links = [(name, it) for name, it in links if it.role in ("variable", "lag")]
    upstream = reach([focus], ((name, it.name) for name, it in links))
    place = {name: j for j, name in enumerate(it for it in model.order if it in upstream)}
    first = np.argsort(np.lexsort((rows.steps, rows.series))) * len(place)  # Earlier rows first.
    deviations, system = np.zeros(count * len(place)), sparse.eye_array(count * len(place))
    for name, j in place.items():
        own = residuals.node(Key(name))[0]
        if isinstance(own, Labels):
            deviations[first + j] = np.nan_to_num(_deviations(rows, name)[0])
        else:
            deviations[first + j] = own - model.variables[name].mean
    for name, key in ((name, key) for name, key in links if name in place):
        parents, earlier = residuals.parents(name), rows.earlier(key.lag)
        without = parents | {key: model.typical(key, count)}
        term = _expected(residuals, name, parents) - _expected(residuals, name, without)
        source = first[earlier] + place[key.name]
        used = (earlier >= 0) & (deviations[source] != 0)
        cells = first[used] + place[name], source[used]
        system -= sparse.csr_array((term[used] / deviations[cells[1]], cells), system.shape)
    shifts, own = _deviations(rows, focus)[0], deviations[first + place[focus]]
    weights = np.zeros_like(deviations)
    weights[first + place[focus]] = np.nan_to_num(shifts) / np.where(own == 0, np.inf, own)
    parts = spsolve_triangular(sparse.csr_matrix(system.T), weights, False) * (system @ deviations)
    totals = parts.reshape(count, -1).sum(axis=0) / max((~np.isnan(shifts)).sum(), 1)
    return dict(zip(place, totals.tolist(), strict=True))


def _expected(residuals: Residuals, name: str, parents: dict) -> Floats:
    mechanism = residuals.mechanisms[name]
    predicted = mechanism.predict(parents, residuals.rows.count)
    if mechanism.levels is None:
        return predicted
    level, levels = _deviations(residuals.rows, name)[1], np.array(mechanism.levels)
    return predicted @ (levels if level is None else levels == level)


def _sentence(
    model: Fitted,
    suspects: list[Suspect],
    flagged: list[str],
    focus: str | None,
    rows: int,
    limit: float,
) -> str:
    def shifted(it: Suspect, by: float) -> str:
        return amount(by, f"in the share of {it.level!r}" if it.level else _unit(it))

    def _unit(it: Suspect) -> str:
        return model.measures[it.variable].unit

    top = suspects[0]
    scores = f"a score of {top.score:.1f}, where normal rows reach {limit:.1f}"
    text = f"Nothing stands out in {counted(rows, 'row')}: {top.variable!r} leads with {scores}."
    if flagged:
        text = (
            f"The likeliest root is {top.variable!r}, which shifted by {shifted(top, top.shift)}. "
            f"Given its causes it has {scores}."
        )
        text += f" Also standing out: {listing(flagged[1:], 4)}." * (len(flagged) > 1)
    for own in (it for it in suspects if it.variable == focus):
        most = max(suspects, key=lambda it: it.contribution * np.sign(own.shift))
        text += (
            f" {focus!r} shifted by {shifted(own, own.shift)}, of which "
            f"{amount(most.contribution)} came from {most.variable!r}."
        )
    return text
