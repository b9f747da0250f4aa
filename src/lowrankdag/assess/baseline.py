"""What is normal for each input column, so that new rows can be judged without the old ones."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtri, stdtrit

from lowrankdag.arrays import Bools, Floats
from lowrankdag.findings.tables import ControlLimit, Measure, ResultTables, Root
from lowrankdag.model.dataset import CHECKED_ROWS, Dataset
from lowrankdag.model.mechanisms import Columns
from lowrankdag.model.transforms import KNOTS
from lowrankdag.query.explain import FALSE_ALARMS
from lowrankdag.query.fitted import Fitted
from lowrankdag.query.residuals import NO_MEASUREMENT, Residuals, root_mean_square
from lowrankdag.query.rows import Rows
from lowrankdag.stats.mixed import MAX_LEVELS
from lowrankdag.tables.table import Derived, Labels, Table
from lowrankdag.tables.transforms import transformed

STRETCHES = 20  # A long table is judged by so many, and a limit needs as many of its length.
CELLS, MIN_ROWS = 400_000, 1000
MAX_CALIBRATED = 2000  # Columns. Among more, the residuals are taken to be Gaussian.


def with_baseline(tables: ResultTables, dataset: Dataset, columns: Columns) -> ResultTables:
    """``columns`` are the nodes in a subsample, and the one taken here is no larger."""
    read = dataset.table.as_read or dataset.measured
    first = next(iter(columns.values()))
    affordable = int(np.clip(CELLS // len(columns), MIN_ROWS, CHECKED_ROWS[1]))
    most = min(len(first.codes if isinstance(first, Labels) else first), affordable)
    chosen = _stretches(read.rows, most)
    sample, roots = read.only_rows(chosen).stored(), []
    span = 0
    if timeline := dataset.timeline:
        tables = replace(tables, clocks=[timeline.clock], waves=list(timeline.waves))
        span = int(timeline.ticks.max())
    for node in (it for it in dataset.nodes if it.role not in ("variable", "lag")):
        values, mean, std = columns[node.key], 0.0, 0.0  # Unless named, no condition holds.
        if node.role != "condition" and not isinstance(values, Labels):
            mean, std = float(np.nanmean(values)), float(np.nanstd(values))
        column = {"group": node.name, "condition": node.column}.get(node.role, "")
        roots.append(Root(*node.key, column, mean, std, span))
    tables = replace(tables, measures=_measures(dataset, read, sample, roots), roots=roots)
    if len(tables.measures) > MAX_CALIBRATED or not read.real_rows:
        return tables
    runs = np.flatnonzero(chosen) - np.arange(sample.rows)
    return _calibrated(tables, Rows(Fitted(tables), sample, dataset.names, runs))


def _stretches(rows: int, most: int) -> Bools:
    """About so many rows, in runs that keep their earlier values."""
    return np.arange(rows) * STRETCHES % rows < most


def _measures(dataset: Dataset, read: Table, sample: Table, roots: list[Root]) -> list[Measure]:
    table, summary = dataset.table, read.summary
    values = dict(zip(read.names, sample.values().T, strict=True))
    facts = dict(zip(read.names, zip(*summary[:3], strict=True), strict=True))
    sites = dataset.timeline.sites if dataset.timeline else ()
    named = {*dataset.names, *(it.column for it in roots if it.role == "condition")}
    nominal = {*named, *sites, *(it.column for it in roots)} - {*dataset.numeric}
    numeric, rescalings = set(dataset.numeric), _rescalings(dataset, sample)
    derived = {it: why.sources for it, why in table.set_aside.items() if isinstance(why, Derived)}
    measures = []
    for name in table.input_names:
        reason = table.set_aside.get(name, "")
        labels = table.labels.get(name, read.labels.get(name))
        if labels and len(labels.levels) > MAX_LEVELS and name not in named:
            labels = None  # Its levels would be a list of subjects.
        levels, shares = (list(labels.levels), _shares(labels)) if labels else ([], [])
        fields: dict[str, Any] = {
            "parts": list(table.parts.get(name, ())),
            "sources": [],
            "slopes": [],
            "rescaling": rescalings.get(name, []),
        }
        if name in nominal:
            hot = (it for it in derived if table.set_aside[it].startswith("one-hot"))
            fields["sources"] = sorted(it for it in hot if name in derived[it])
        elif name in facts and facts[name][0] > 1 and not reason.startswith(NO_MEASUREMENT):
            sources = [it for it in derived.get(name, ()) if it in numeric]
            slopes = _slopes([values[it] for it in sources], values[name]) if sources else []
            fields |= _spread(values[name], *facts[name])
            fields |= {"sources": sources[: len(slopes)], "slopes": slopes}
        elif not (reason == "constant" and len(levels) == 1):
            continue
        head = name, name in nominal, table.units.get(name, ""), levels, shares
        measures.append(Measure(*head, **fields, centred=not read.real_rows, site=name in sites))
    return measures


def _spread(sample: Floats, count: int, lowest: float, highest: float) -> dict[str, float]:
    seen = sample[~np.isnan(sample)]
    seen = seen if len(seen) > 1 and lowest < highest else np.array([lowest, highest])
    # A few values give an unsure deviation, as in Student's prediction interval.
    unsure = stdtrit(count - 1, FALSE_ALARMS / 2) / ndtri(FALSE_ALARMS / 2)
    figures = (
        seen.mean(),
        seen.std() or (highest - lowest) / np.sqrt(count),
        lowest,
        highest,
        unsure,
    )
    return dict(
        zip(("mean", "std", "lowest", "highest", "inflation"), map(float, figures), strict=True)
    )


def _shares(labels: Labels) -> list[float]:
    counts = np.bincount(labels.codes[labels.codes >= 0], minlength=len(labels.levels))
    return (counts / max(counts.sum(), 1)).tolist()


def _slopes(sources: list[Floats], copy: Floats) -> list[float]:
    both = np.column_stack([*sources, copy])
    if len(both := both[~np.isnan(both).any(axis=1)]) <= len(both.T):
        return []
    both -= both.mean(axis=0)
    return np.linalg.lstsq(both[:, :-1], both[:, -1])[0].tolist()


def _rescalings(dataset: Dataset, sample: Table) -> dict[str, list[list[float]]]:
    """The ``transform`` option as a broken line for each variable."""
    if (transform := dataset.table.transform) is None:
        return {}
    before, lines = sample.only_columns(dataset.numeric), {}
    after = transformed(before, transform).values()
    for name, old, new in zip(dataset.numeric, before.values().T, after.T, strict=True):
        knots, scores = (np.nanquantile(it, [0, *KNOTS, 1], method="nearest") for it in (old, new))
        lines[name] = [np.unique(knots).tolist(), scores[np.unique(knots, True)[1]].tolist()]
    return {name: line for name, line in lines.items() if len(line[0]) > 1}


def _calibrated(tables: ResultTables, rows: Rows) -> ResultTables:
    """Real residuals have heavy tails and persist, so their spread and limits are measured."""
    residuals = Residuals(rows)
    z = np.array([residuals.standardised(name)[0] for name in residuals.mechanisms])
    inflation = np.maximum(root_mean_square(z), 1)
    z = (z / inflation[:, None])[:, rows.in_time]
    squares, seen = (np.pad(np.nancumsum(it, 1), ((0, 0), (1, 0))) for it in (z**2, ~np.isnan(z)))
    limits = []
    for length in (2 ** np.arange(max(rows.count // STRETCHES, 1).bit_length())).tolist():
        sums, counts = (it[:, length:] - it[:, :-length] for it in (squares, seen))
        highest = np.sqrt((sums / np.maximum(counts, 1)).max(axis=0))
        # The rows of the fit flatter it, the more so the fewer stretches they make.
        margin = 1 + np.sqrt(length / rows.count)
        limits.append(ControlLimit(length, float(margin * np.quantile(highest, 1 - FALSE_ALARMS))))
    by_name = dict(zip(residuals.mechanisms, inflation.tolist(), strict=True))
    measures = [
        it._replace(inflation=it.inflation * by_name.get(it.name, 1.0)) for it in tables.measures
    ]
    return replace(tables, measures=measures, control_limits=limits)
