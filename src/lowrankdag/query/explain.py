"""Root causes: the columns whose own mechanisms were broken in some new rows."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import chdtri

from lowrankdag.arrays import Bools, Floats
from lowrankdag.errors import InputError, counted, listing
from lowrankdag.findings.core import Findings, links_of
from lowrankdag.findings.edges import edge_facts
from lowrankdag.query.answers import Answer, amount, distrust
from lowrankdag.query.contributions import contributions
from lowrankdag.query.directions import Directions
from lowrankdag.query.fitted import Fitted, check_variable, reach
from lowrankdag.query.residuals import NO_MEASUREMENT, Residuals, mechanisms_of, root_mean_square
from lowrankdag.query.rows import Rows, read_rows

FALSE_ALARMS = 0.02  # The share of the fit's own stretches that may stand out.
MAX_RIVALS = 200  # Variables whose directions are tried.
TOLERANCE = 0.03  # Of a column's level. A gauge that hardly moves must not win by a small step.


class Suspect(NamedTuple):
    """A row of ``Result.explain``."""

    variable: str
    score: float
    shift: float
    contribution: float
    level: str | None  # Of a category: the one whose share has shifted.


def explain(
    found: Findings, data: Any, focus: str | None = None, chosen: Bools | None = None
) -> Answer:
    """Rows that are not ``chosen`` only give the others their earlier values."""
    model = Fitted.of(found)
    if any(it.centred for it in model.tables.measures):
        raise InputError("A covariance matrix has no means to judge rows by. Learn from the rows.")
    if focus is not None:
        check_variable(focus, model.order, found.set_aside)
    table = read_rows(data, model.tables.measures)
    rows = Rows(model, table := table.as_read or table, model.mechanisms)
    residuals = Residuals(rows, chosen)
    count = int(residuals.chosen.sum())
    limit = _control_limit(model, count, len(residuals.mechanisms))
    z = {name: residuals.standardised(name) for name in residuals.mechanisms}
    if not (z := {name: it for name, it in z.items() if not np.isnan(it[0]).all()}):
        raise InputError("Every cell of the rows to explain is missing.")
    scores = {name: _score(residuals, name, *it, limit) for name, it in z.items()}
    top = max(scores, key=scores.__getitem__)
    rivals = _in_other_directions(found, model, {name: it[0] for name, it in z.items()}, top)
    others = {name: _score(residuals, name, it, z[name][1], limit) for name, it in rivals.items()}
    if (rival := max(others, key=others.__getitem__, default=top)) != top and others[
        rival
    ] > scores[top]:
        scores[rival] = others[rival]

    parts, suspects = {} if focus is None else contributions(residuals, focus), []
    for name in sorted(scores, key=lambda it: (-scores[it], it)):
        deviations, level = residuals.deviations(name)
        part = np.nan if focus is None else parts.get(name, 0.0)
        suspects.append(Suspect(name, scores[name], float(np.nanmean(deviations)), part, level))

    empty = [it for it in table.names if it in found.set_aside and it not in model.measures]
    empty = [it for it in empty if not found.set_aside[it].startswith(NO_MEASUREMENT)]
    left = [it for it in mechanisms_of(model) if it not in scores] + empty
    cautions = [*rows.notices, *distrust(found)]
    cautions += [f"Not judged, for want of new or of normal values: {listing(left)}."] * bool(left)
    flagged = [it.variable for it in suspects if it.score > limit]
    if flagged and others and focus is not None:
        cautions.append("The contributions take the undirected edges as they are listed.")
    fields = Suspect._fields[: 4 + any(it.level for it in suspects)]
    sentence = _sentence(model, suspects, flagged, focus, count, limit)
    facts = {"stands_out": flagged, "limit": limit}
    return Answer(sentence, cautions, suspects, Suspect, fields, facts)


def _in_other_directions(
    found: Findings, model: Fitted, z: dict[str, Floats], top: str
) -> dict[str, Floats]:
    """For the variables that unsure edges join to ``top``: the largest z-scores of any parent set.

    A single shock is largest given its true parents (by Cauchy and Schwarz), so this finds it.
    """
    directions, facts = Directions(found), edge_facts(found)
    unsure = zip(links_of(found, "instant"), facts.slope, directions.unsure, strict=True)
    slopes = {
        it[:2]: slope for it, slope, is_unsure in unsure if is_unsure and {*it[:2]} <= z.keys()
    }
    slopes = {pair: slope for pair, slope in slopes.items() if not np.isnan(slope)}
    names = sorted(reach([top], [*slopes, *(pair[::-1] for pair in slopes)]))
    if not 1 < len(names) <= MAX_RIVALS:
        return {}
    # Less their other parents, these variables are loadings @ z.
    weights = np.array([[slopes.get((source, it), 0.0) for source in names] for it in names])
    noise = [model.variables[it].noise * model.measures[it].inflation for it in names]
    loadings = np.linalg.solve(np.eye(len(names)) - weights, np.diag(noise))
    values, largest = np.nan_to_num([z[it] for it in names]), {}
    for name, own in zip(names, loadings, strict=True):
        options = []
        for parents in directions.parent_sets(name):
            given = loadings[np.isin(names, parents)].T
            left = own - given @ np.linalg.lstsq(given, own)[0]
            options.append(left @ values / np.linalg.norm(left) + 0 * z[name])
        largest[name] = max(options, key=root_mean_square)
    return largest


def _control_limit(model: Fitted, rows: int, columns: int) -> float:
    """The measured one, unless that of Gaussian noise is higher."""
    measured = [it.score for it in model.tables.control_limits if it.rows <= rows][-1:]
    return float(max([*measured, np.sqrt(chdtri(rows, FALSE_ALARMS / columns) / rows)]))


def _score(residuals: Residuals, name: str, z: Floats, std: Floats, limit: float) -> float:
    """The root mean square z-score. What exceeds the limit counts in wider deviations."""
    model, measure = residuals.model, residuals.model.measures[name]
    score = float(root_mean_square(z))
    if score <= limit or measure.nominal:
        return score
    # A share or a percentage that reaches its ceiling has its level below that.
    level = abs(measure.mean) or float(np.nanmax(np.abs(np.asarray(residuals.rows.values[name]))))
    if measure.highest in (1, 100) and measure.lowest >= 0:
        level = min(level, measure.highest - measure.mean)
    tolerance = np.ptp(model.to_model(name, measure.mean + np.array([0, TOLERANCE * level])))
    widened = float(root_mean_square(z * std / np.hypot(std, tolerance)))
    return limit + (score - limit) * widened / score


def _sentence(
    model: Fitted,
    suspects: list[Suspect],
    flagged: list[str],
    focus: str | None,
    rows: int,
    limit: float,
) -> str:
    def shifted(it: Suspect, by: float) -> str:
        unit = model.measures[it.variable].unit
        return amount(by, f"in the share of {it.level!r}" if it.level else unit)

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
