"""An experiment's rows, as a Markdown table and a plot."""

import json
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.experiments import Experiment
from benchmarks.paper import FIGURES
from lowrankdag.errors import counted

Rows = dict[tuple[str, str, int], dict]
Cells = dict[str, dict[str, list[dict]]]  # The rows of each problem and contender.
SCORE_NAMES = {"shd": "SHD", "shd_cpdag": "SHD between CPDAGs"}


def read_rows(store: Path) -> Rows:
    """The latest row of each fit."""
    rows = {}
    for line in store.read_text().splitlines() if store.exists() else ():
        with suppress(ValueError):  # A kill may have cut the line short.
            row = json.loads(line)
            rows[row["problem"], row["contender"], row["seed"]] = row
    return rows


def markdown(header: list[str], lines: list[list[str]]) -> str:
    rows = [header, ["---"] * len(header), *lines]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def write(folder: Path, name: str, experiment: Experiment, rows: Rows) -> None:
    if cells := cells_of(experiment, rows):
        (folder / f"{name}.md").write_text(table(experiment, cells), encoding="utf-8")
        _plot(experiment, cells).savefig(folder / f"{name}.png", dpi=110)


def table(experiment: Experiment, cells: Cells) -> str:
    return LAYOUTS[experiment.layout](experiment, cells)


def cells_of(experiment: Experiment, rows: Rows) -> Cells:
    cells: Cells = {}
    for key in dict.fromkeys(job.key for job in experiment.jobs(False, None, 0)):
        if key in rows:
            problem, contender, _ = key
            cells.setdefault(problem, {}).setdefault(contender, []).append(rows[key])
    return cells


def _with_times(experiment: Experiment, cells: Cells) -> str:
    lines = []
    for problem, by_contender in cells.items():
        for k, (contender, fits) in enumerate(by_contender.items()):
            paper = FIGURES.get((problem, contender), "")
            figures = [_errors(fits, experiment.score), str(paper), str(len(fits)), _time(fits)]
            lines.append([problem * (k == 0), contender, *figures])
    header = ["problem", "method", SCORE_NAMES[experiment.score], "paper", "seeds", "CPU s (seeds)"]
    used = [j for j in range(len(header)) if any(line[j] for line in lines)]
    return markdown([header[j] for j in used], [[line[j] for j in used] for line in lines])


def _side_by_side(experiment: Experiment, cells: Cells) -> str:
    """Mean errors, with the paper's in brackets; the longer list runs down the page."""
    counts = Counter(len(fits) for each in cells.values() for fits in each.values())
    usual = max(counts, key=lambda seeds: (counts[seeds], seeds))

    def cell(problem: str, contender: str) -> str:
        fits, paper = cells[problem].get(contender), FIGURES.get((problem, contender))
        if not fits:
            return ""
        seeds = f" ({len(fits)})" * (len(fits) != usual)
        return (
            _errors(fits, experiment.score, experiment.with_f1)
            + seeds
            + f" [{paper}]" * bool(paper)
        )

    parts = [problem.split(", ") for problem in cells]
    common = [part for part in parts[0] if all(part in other for other in parts)]
    problems = [", ".join(part for part in own if part not in common) or "errors" for own in parts]
    contenders = list(dict.fromkeys(name for each in cells.values() for name in each))
    grid = np.array([[cell(problem, name) for problem in cells] for name in contenders], object)
    down, across = contenders, problems
    if len(problems) > len(contenders):
        down, across, grid = problems, contenders, grid.T
    seeds = counted(usual, "seed") + ", or as in round brackets" * (len(counts) > 1)
    caption = "; ".join(
        filter(
            None,
            [
                SCORE_NAMES[experiment.score] + " / F1" * experiment.with_f1,
                ", ".join(common),
                seeds,
            ],
        )
    )
    lines = [[label, *row] for label, row in zip(down, grid, strict=True)]
    return f"{caption}.\n\n" + markdown(["", *across], lines)


def _by_remedy(experiment: Experiment, cells: Cells) -> str:
    """Beside the errors, how often the first contender adjusted."""
    contenders, lines = list(next(iter(cells.values()))), []
    for problem, fits in cells.items():
        errors = (_errors(fits.get(name, []), experiment.score, True) for name in contenders)
        adjusted = sum("remedies" in fit for fit in fits[contenders[0]])
        lines.append([_shortened(problem), *errors, str(adjusted)])
    return markdown(["", *contenders, "tables adjusted"], lines)


def _as_ratios(experiment: Experiment, cells: Cells) -> str:
    """Over the seeds on which both were timed."""
    lines = []
    for problem, fits in cells.items():
        if len(fits) < 2:  # The peer was not run.
            continue
        (_, ours), (peer, theirs) = list(fits.items())[:2]
        timed = [it for it in zip(ours, theirs, strict=False) if it[0]["timed"] and it[1]["timed"]]
        if timed := [pair for pair in timed if all(fit["status"] == "done" for fit in pair)]:
            own, other = np.mean([[fit["cpu_seconds"] for fit in pair] for pair in timed], axis=0)
            figures = f"{own:.2g}", f"{other:.3g}", f"{own / other:.2f}", str(len(timed))
            lines.append([_shortened(problem), peer, *figures])
    return markdown(["", "peer", "our CPU s", "its", "ratio", "seeds"], lines)


def _by_pair(experiment: Experiment, cells: Cells) -> str:
    means = {
        tuple(_shortened(problem).split(" + ")): _brief(*fits.values(), experiment.score)
        for problem, fits in cells.items()
    }
    across, down = (list(dict.fromkeys(pair[k] for pair in means)) for k in (0, 1))
    lines = [[b, *(means.get((a, b), "") for a in across)] for b in down]
    return markdown(["", *across], lines)


def _brief(fits: list[dict], score: str) -> str:
    return f"{np.mean(_scores(fits, score)):.0f} / {np.mean([fit['f1'] for fit in fits]):.2f}"


def _with_targets(experiment: Experiment, cells: Cells) -> str:
    lines = []
    for problem, by_contender in cells.items():
        for k, (contender, fits) in enumerate(by_contender.items()):
            wrong = [fit["wrong_targets"] for fit in fits if "wrong_targets" in fit]
            figures = [
                _errors(fits, experiment.score, True),
                f"{np.mean(wrong):.1f}" if wrong else "",
            ]
            lines.append([problem * (k == 0), contender, *figures, str(len(fits))])
    header = ["problem", "method", "SHD / F1", "targets missed or invented", "seeds"]
    return markdown(header, lines)


LAYOUTS = {
    "side by side": _side_by_side,
    "with times": _with_times,
    "as ratios": _as_ratios,
    "by remedy": _by_remedy,
    "by pair": _by_pair,
    "with targets": _with_targets,
}


def _shortened(problem: str) -> str:
    return problem.removeprefix("balanced, d 60, ").removesuffix(", unequal, standardised")


def _scores(fits: list[dict], score: str) -> list[float]:
    # A peer's cyclic graph has no CPDAG; its plain SHD stands in.
    done = (fit for fit in fits if fit["status"] == "done")
    return [fit["shd"] if fit[score] is None else fit[score] for fit in done]


def _errors(fits: list[dict], score: str, with_f1: bool = False) -> str:
    scores, parts = _scores(fits, score), []
    if scores:
        spread = f" ± {np.std(scores, ddof=1):.1f}" if len(scores) > 1 else ""
        f1 = np.mean([fit["f1"] for fit in fits if fit["status"] == "done"])
        parts.append(f"{np.mean(scores):.1f}{spread}" + f" / {f1:.2f}" * bool(with_f1 and f1))
    if late := [fit for fit in fits if fit["status"] == "timed out"]:
        parts.append(f"{len(late)} timed out at {min(fit['time_limit'] for fit in late):.0f} s")
    if failed := sum(fit["status"].startswith("failed") for fit in fits):
        parts.append(f"{failed} failed")
    return "; ".join(parts)


def _time(fits: list[dict]) -> str:
    times = [fit["cpu_seconds"] for fit in fits if fit["timed"] and fit["status"] == "done"]
    return f"{np.mean(times):.3g} ({len(times)})" if times else ""


def _plot(experiment: Experiment, cells: Cells) -> Figure:
    figure = Figure((11, 2 + 0.45 * len(cells)), layout="constrained")
    axes = figure.subplots()
    contenders = dict.fromkeys(name for by_contender in cells.values() for name in by_contender)
    for k, name in enumerate(contenders):
        scores = [_scores(each.get(name, []), experiment.score) for each in cells.values()]
        means = [np.mean(each) if each else np.nan for each in scores]
        places = np.arange(len(cells)) + 0.6 * (k / len(contenders) - 0.5)
        axes.plot(means, places, "os^Dv"[k % 5], label=name)
    axes.set(
        xscale="symlog", xlabel=f"mean {SCORE_NAMES[experiment.score]}", title=experiment.title
    )
    axes.set_xlim(left=-0.1)
    axes.set_yticks(range(len(cells)), list(cells))
    axes.invert_yaxis()
    axes.grid(axis="x", alpha=0.3)
    figure.legend(loc="outside right upper", fontsize="small")
    return figure
