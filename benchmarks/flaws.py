"""Tables with flaws, clean ones that must be left alone, and experiments."""

from itertools import combinations

from benchmarks.experiments import (
    BOSS,
    EMPTY,
    FLOP,
    HUB,
    HUB_PLAIN,
    Block,
    Experiment,
    Simulated,
    low_rank,
    ours,
    unit_free,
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
        (Block(SINGLE, (HUB,)), Block(SINGLE, (HUB_PLAIN, FLOP, BOSS), 6), Block(SINGLE, (EMPTY,))),
        layout="by remedy",
    ),
    "two-flaws": Experiment(
        "Two flaws together",
        "shd_cpdag",
        (Block(tuple(map(Flawed, combinations(FLAWS, 2))), (HUB,), 6),),
        layout="by pair",
    ),
    "clean": Experiment(
        "What looking for flaws costs where there are none",
        "shd_cpdag",
        (
            Block(tuple(map(unit_free, HEADLINE)), (HUB, HUB_PLAIN, EMPTY)),
            Block((unit_free(low_rank(800)),), (HUB, HUB_PLAIN, EMPTY), 3, False),
        ),
        layout="by remedy",
    ),
    "experiments": Experiment(
        "Experiments whose targets are not given",
        "shd",
        (
            Block((Flawed(knockouts=30),), (WITH_CONDITIONS, POOLED, EMPTY), 10),
            Block(
                (Flawed(nodes=20, knockouts=10),), (WITH_CONDITIONS, POOLED, GIES, EMPTY), 10, False
            ),
            Block(PUBLIC, (WITH_CONDITIONS, POOLED, EMPTY), 5),
        ),
        layout="with targets",
    ),
}
