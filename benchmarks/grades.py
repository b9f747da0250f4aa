"""How often each grade is real, and what true knowledge does: `python -m benchmarks.grades`."""

import argparse
import json
import logging
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd

import lowrankdag as lrd
from benchmarks.experiments import unit_free
from benchmarks.flaws import HEADLINE, PUBLIC
from benchmarks.problems import FIRST_SEED, LOGS, Experimental, Flawed, Measured, public_data
from benchmarks.tables import Rows, markdown
from lowrankdag.assess import grades as grading
from lowrankdag.findings.links import GRADES

CUTS = (0.0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5)
WANTED = 0.75  # Of the strong pairs, to be real.
CLEAN, PUBLIC_TABLES = "clean simulations", "**all public tables**"
FAMILIES = {  # Each problem with its number of tables.
    CLEAN: [(problem, 10) for problem in (Flawed(), *map(unit_free, HEADLINE))],
    "Sachs": [
        (Measured("Sachs", False), 1),
        (Measured("Sachs, observational", False), 1),
        (PUBLIC[1], 1),
    ],
    "light tunnel": [(Measured("light tunnel", False), 1), (PUBLIC[0], 1)],
    **{
        family: [(it, 1) for it in LOGS if it.label.startswith(family)]
        for family in ("Danube", "PetShop", "fMRI")
    },
    "SynTReN": [(Measured("SynTReN", False), 5)],
    "DREAM4": [(Measured("DREAM4", False), 2)],
}
TOTALS = {
    "**the four measured**": ["Sachs", "light tunnel", "Danube", "PetShop"],
    PUBLIC_TABLES: [family for family in FAMILIES if family != CLEAN],
}
INFORMED = [
    *((problem, 10) for problem in (Flawed(), Flawed(("sensor-noise",)), Flawed(("hidden",)))),
    *(
        (problem, 10)
        for problem in (Flawed(("curves",)), Flawed(knockouts=30), unit_free(HEADLINE[1]))
    ),
    *(
        (problem, 10)
        for problem in (Measured("Sachs"), Measured("light tunnel"), Measured("SynTReN"), *PUBLIC)
    ),
]
KNOWN = (
    0.1  # The share of the true edges that is required, and of the other pairs that is forbidden.
)


def learned(problem, data: pd.DataFrame, **options) -> lrd.Result:
    is_experiment = isinstance(problem, Experimental) or getattr(problem, "knockouts", 0)
    return lrd.learn(data, n_jobs=1, condition="condition" if is_experiment else None, **options)


def arrows(graph: lrd.Graph) -> set[tuple[str, str]]:
    return {(graph.names[i], graph.names[j]) for i, j in zip(graph.tails, graph.heads, strict=True)}


def grades() -> Iterator[dict]:
    """For each cut, the true pairs and all pairs with a link above it, drawn or not."""
    for family, problems in FAMILIES.items() if public_data() else [(CLEAN, FAMILIES[CLEAN])]:
        for problem, count in problems:
            for seed in range(FIRST_SEED, FIRST_SEED + count):
                data, truth = problem.draw(seed)
                with mock.patch.object(grading, "grade_of", float):  # The score behind each grade.
                    result, true = learned(problem, data), set(map(frozenset, arrows(truth)))
                links = result.links.query("kind in ['instant', 'lagged'] and source != target")
                links = links[links.source.isin(data.select_dtypes("number"))]  # No group's.
                above = (links[links.grade >= cut][["source", "target"]].to_numpy() for cut in CUTS)
                pairs = [set(map(frozenset, each)) for each in above]
                counts = [[len(each & true), len(each)] for each in pairs]
                yield {
                    "problem": f"grades, {problem.label}",
                    "seed": seed,
                    "family": family,
                    "above": counts,
                }


def knowledge() -> Iterator[dict]:
    for problem, count in INFORMED:
        for seed in range(
            FIRST_SEED, FIRST_SEED + count * bool(public_data() or not problem.needs_public_data)
        ):
            (data, truth), rng = problem.draw(seed), np.random.default_rng(seed)
            true, names = arrows(truth), list(data.select_dtypes("number"))
            apart = [
                (a, b) for a in names for b in names if a < b and true.isdisjoint([(a, b), (b, a)])
            ]
            required, apart = (
                [it for it in sorted(each) if rng.random() < KNOWN] for each in (true, apart)
            )
            known = lrd.Knowledge(
                [*apart, *(it[::-1] for it in apart)], [it for it in required if it[0] != it[1]]
            )
            scores = [
                lrd.compare(truth, learned(problem, data, knowledge=it)) for it in (None, known)
            ]
            figures = {key: [getattr(it, key) for it in scores] for key in ("shd", "f1")}
            yield {
                "problem": f"knowledge, {problem.label}",
                "seed": seed,
                "true_edges": len(true),
            } | figures


def counts_of(rows: Rows) -> dict[str, np.ndarray]:
    counts = {family: np.zeros((len(CUTS), 2), int) for family in FAMILIES}
    for row in (row for row in rows.values() if row["problem"].startswith("grades, ")):
        counts[row["family"]] += row["above"]
    return _with_totals(counts)


def _with_totals(counts: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    return counts | {name: sum(counts[it] for it in parts) for name, parts in TOTALS.items()}


def by_grade(above: np.ndarray, strong: float = GRADES["strong"]) -> np.ndarray:
    places = [CUTS.index(cut) for cut in (GRADES | {"strong": strong}).values()]
    return np.diff(above[places], axis=0, prepend=0)


def grades_table(rows: Rows) -> str:
    """In the last column, the cut for strong is the lowest that serves the other families."""

    def cells(counts: np.ndarray) -> list[str]:
        return [f"{real / seen:.0%} of {seen:,}" if seen else "none" for real, seen in counts]

    counts, unseen = counts_of(rows), {}
    for family in TOTALS[PUBLIC_TABLES]:
        real, seen = (counts[PUBLIC_TABLES] - counts[family]).T
        unseen[family] = by_grade(
            counts[family], CUTS[2:][np.argmax(real[2:] >= WANTED * seen[2:])]
        )
    unseen, lines = _with_totals(unseen), []
    for family, above in counts.items():
        own, other = by_grade(above), "; ".join(cells(unseen.get(family, ())))
        lines.append([family, *cells(own), f"{own[0, 0] / max(above[0, 0], 1):.0%}", other])
    header = ["", *GRADES, "true pairs found that are strong", "with the cut chosen without it"]
    return markdown(header, lines)


def knowledge_table(rows: Rows) -> str:
    frame = pd.DataFrame(row for row in rows.values() if row["problem"].startswith("knowledge, "))
    lines = []
    for problem, own in frame.groupby("problem", sort=False):
        shd, f1 = (np.mean(own[key].tolist(), axis=0) for key in ("shd", "f1"))
        cells = [f"{errors:.1f} ({score:.2f})" for errors, score in zip(shd, f1, strict=True)]
        lines.append([problem.removeprefix("knowledge, "), *cells, f"{own.true_edges.mean():.0f}"])
    return markdown(["SHD (F1)", "no knowledge", "true knowledge", "empty graph"], lines)


def main() -> None:
    parts = {"grades": (grades, grades_table), "knowledge": (knowledge, knowledge_table)}
    parser = argparse.ArgumentParser("python -m benchmarks.grades", description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--out", type=Path, help="a file for the rows, as JSON lines")
    arguments = parser.parse_args()
    logging.getLogger("lowrankdag").setLevel(logging.ERROR)
    run, table = parts[arguments.part]
    rows = [row | {"contender": "hub search", "status": "done"} for row in run()]
    if arguments.out:
        arguments.out.write_text("".join(f"{json.dumps(row)}\n" for row in rows))
    print(table(dict(enumerate(rows))))


if __name__ == "__main__":
    main()
