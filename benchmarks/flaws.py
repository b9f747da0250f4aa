"""Tables with flaws, clean ones that must be left alone, and experiments."""

from itertools import combinations

from benchmarks.experiments import (
    EMPTY,
    FLOP,
    HUB,
    HUB_PLAIN,
    Block,
    Experiment,
    Simulated,
    low_rank,
    ours,
)
from benchmarks.fits import Contender
from benchmarks.problems import Experimental, Flawed

FLAWS = (
    "skewed",
    "heavy-tails",
    "batches",
    "wild-cells",
    "wild-rows",
    "log-normal",
    "curves",
    "drift",
    "hidden",
    "counts",
)
ALONE = ("sensor-noise", "uneven-noise", "floor", "five-levels", "products", "regimes")
SINGLE = (Flawed(), *(Flawed((flaw,)) for flaw in (*FLAWS, *ALONE)))
HEADLINE = (low_rank(), low_rank(rows=200), Simulated("Erdős–Rényi", 100, 8, rows=1000))
PUBLIC = (
    Experimental(
        "light tunnel, 21 runs", "light-tunnel", "experiments.csv.gz", "truth_varying.csv"
    ),
    Experimental("Sachs, 9 conditions", "sachs", "conditions.csv", "truth_7466_17edges.csv"),
)
WITH_CONDITIONS = ours("hub search, with conditions", "hub-search", condition="condition")
POOLED = ours("hub search, pooled", "hub-search", adjust="none", categorical="none")
GIES = Contender("GIES, told the targets", peer="gies")

EXPERIMENTS = {
    "flaws": Experiment(
        "One flaw at a time",
        "shd_cpdag",
        (Block(SINGLE, (HUB, HUB_PLAIN, FLOP, EMPTY), 6),),
        layout="by remedy",
    ),
    "two-flaws": Experiment(
        "Two flaws together",
        "shd_cpdag",
        (Block(tuple(map(Flawed, combinations(FLAWS, 2))), (HUB,), 3),),
        layout="by pair",
    ),
    "experiments": Experiment(
        "Experiments whose targets are not given",
        "shd",
        (
            Block((Flawed(knockouts=30),), (WITH_CONDITIONS, POOLED, EMPTY), 10),
            Block(
                (Flawed(nodes=20, knockouts=10),), (WITH_CONDITIONS, POOLED, GIES, EMPTY), 10, False
            ),
            Block(PUBLIC, (WITH_CONDITIONS, POOLED, EMPTY), 1),
        ),
        layout="with targets",
    ),
}
