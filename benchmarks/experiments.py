"""Which contenders meet which problems, on how many seeds."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

from benchmarks.fits import TRUE_RANK, Contender, Job
from benchmarks.problems import FIRST_SEED, Measured, Problem, Simulated

DEGREES = (2, 4, 6, 8)


@dataclass(frozen=True)
class Block:
    """Every contender on every problem."""

    problems: tuple[Problem, ...]
    contenders: tuple[Contender, ...]
    seeds: int = 20  # In the full profile; the quick one has a single seed.
    quick: bool = True  # Whether the quick profile has the block's last problem.


@dataclass(frozen=True)
class Experiment:
    title: str
    score: str
    blocks: tuple[Block, ...]
    layout: str = "side by side"  # A name in tables.py.
    with_f1: bool = False  # The paper's experiments report SHD alone, as it does.

    def jobs(self, quick: bool, most_seeds: int | None, time_limit: float) -> Iterator[Job]:
        for block in self.blocks:
            problems = block.problems[-1:] * block.quick if quick else block.problems
            seeds = min(most_seeds or (1 if quick else block.seeds), block.seeds)
            for problem in problems:
                for contender in block.contenders:
                    for seed in range(FIRST_SEED, FIRST_SEED + seeds):
                        yield Job(problem, contender, seed, time_limit)


with_f1 = partial(Experiment, with_f1=True)


def low_rank(nodes: int = 100, degree: int = 8, rank: int | None = None, **more) -> Simulated:
    return Simulated("low rank", nodes, degree, rank or nodes // 10, **more)


def unit_free(problem: Simulated) -> Simulated:
    return replace(problem, noise="unequal", standardize=True)


def ours(label: str, method: str, **options) -> Contender:
    return Contender(label, {"method": method, **options})


def notears_at(*ranks: int) -> tuple[Contender, ...]:
    chosen = ours(
        f"NOTEARS-low-rank, validation over {ranks[0]} to {ranks[-1]}", "notears", rank=ranks
    )
    return (*(ours(f"NOTEARS-low-rank, rank {r}", "notears", rank=r) for r in ranks), chosen)


HUB = ours("hub search", "hub-search")
HUB_PLAIN = ours("hub search, adjust none", "hub-search", adjust="none", categorical="none")
HUB_FLAT = ours("hub search, no prior", "hub-search", rank="full")
HUB_EQUAL = ours("hub search, equal noise", "hub-search", noise="equal")
HUB_ADDITIVE = ours("additive hub search", "hub-search", mechanism="additive")
NOTEARS_LOW = ours("NOTEARS-low-rank", "notears", rank=TRUE_RANK)
NOTEARS_AUTO = ours("NOTEARS-low-rank, auto", "notears")
NOTEARS = ours("NOTEARS", "notears", rank="full")
NOTEARS_L1 = tuple(ours(f"NOTEARS-L1, {l1}", "notears", rank="full", l1=l1) for l1 in (0.01, 0.1))
GOLEM_LOW = ours("GOLEM-low-rank", "golem", rank=TRUE_RANK)
GOLEM = ours("GOLEM", "golem", rank="full")
GOLEM_LOW_UNEQUAL = ours("GOLEM-low-rank, unequal", "golem", rank=TRUE_RANK, noise="unequal")
GOLEM_UNEQUAL = ours("GOLEM, unequal", "golem", rank="full", noise="unequal")
GRANDAG = ours("GraN-DAG", "grandag", rank="full")
GRANDAG_LOW = ours("GraN-DAG-low-rank, validation", "grandag")
GRANDAG_AT = tuple(ours(f"GraN-DAG-low-rank, {w}", "grandag", nuclear=w) for w in (0.3, 0.5, 1))
CAM = ours("CAM", "cam")
MLP = ours("NOTEARS-MLP", "notears-mlp", rank="full")
MLP_LOW = ours("NOTEARS-MLP-low-rank", "notears-mlp", nuclear=0.03)
GNN = ours("DAG-GNN", "dag-gnn", rank="full")
GNN_LOW = ours("DAG-GNN-low-rank", "dag-gnn", rank=5)
PC, GES = ours("PC", "pc"), ours("GES", "ges")
MMHC, LISTEN = ours("MMHC", "mmhc"), ours("LISTEN", "listen")
DIRECT_LINGAM, ICA_LINGAM = ours("DirectLiNGAM", "direct-lingam"), ours("ICA-LiNGAM", "ica-lingam")
EMPTY, BY_VARIANCE = ours("empty graph", "empty"), ours("sort by variance", "sort by variance")
FLOP, DAGMA = Contender("FLOP", peer="flop"), Contender("DAGMA", peer="dagma")
BOSS = Contender("BOSS", {"method": "boss", "lambda_value": 2.0, "seed": 0}, "andrey")
FAST_PC = Contender("PC, andrey-core", {"method": "pc", "alpha": 0.01}, "andrey")
FAST_GES = Contender("GES, andrey-core", {"method": "ges", "lambda_value": 2.0}, "andrey")
GCASTLE = Contender("gCastle NotearsLowRank", {"rank": TRUE_RANK}, "gcastle_notears_low_rank")


def from_the_papers_start(contender: Contender) -> Contender:
    return Contender(f"{contender.label}, paper's start", contender.options | {"start": "paper"})


def by_degree(nodes: int, **more) -> tuple[Simulated, ...]:
    return tuple(low_rank(nodes, degree, **more) for degree in DEGREES)


def nonlinear(*degrees: int, mechanisms: tuple[str, ...] = ("gp", "gp-additive")) -> tuple:
    return tuple(low_rank(50, k, mechanism=each) for each in mechanisms for k in degrees)


def network(name: str, **more) -> Simulated:
    return Simulated(name, rows=1000, **more)


FACTORISED = NOTEARS_LOW, GOLEM_LOW
GRADIENT = *FACTORISED, NOTEARS, GOLEM
WITH_HUBS = (
    low_rank(rows=200),
    network("pathfinder"),
    Simulated("scale-free", 100, 8, rows=1000),
    low_rank(),
)
WITHOUT_HUBS = (
    *(Simulated("Erdős–Rényi", 100, degree, rows=1000) for degree in (2, 8)),
    *map(network, ("arth150", "ecoli70", "andes")),
    *(network(name, own_weights=True) for name in ("arth150", "ecoli70")),
)
LIGHT, SYNTREN = Measured("light tunnel"), Measured("SynTReN")
SACHS = Measured("Sachs, observational"), Measured("Sachs")
NONLINEAR_WITHOUT_HUBS = tuple(
    Simulated("Erdős–Rényi", 50, k, mechanism="gp-additive") for k in (2, 8)
)
NONLINEAR_METHODS = HUB_ADDITIVE, CAM, GRANDAG, GRANDAG_LOW, MLP, GNN, HUB, EMPTY

EXPERIMENTS = {
    "hub-search": with_f1(
        "Hub search against FLOP: standardised data, unequal noise",
        "shd_cpdag",
        (
            Block(tuple(map(unit_free, WITH_HUBS)), (HUB, FLOP, EMPTY)),
            Block(
                (unit_free(low_rank(300)), unit_free(low_rank(800))), (HUB, FLOP, EMPTY), 3, False
            ),
            Block(tuple(map(unit_free, WITHOUT_HUBS)), (HUB, FLOP, EMPTY)),
            Block(
                (unit_free(Simulated("scale-free, out-hubs", 100, 8, rows=1000)),),
                (HUB, FLOP, EMPTY),
                5,
            ),
        ),
    ),
    "gradient": Experiment(
        "The paper's linear methods against their peers",
        "shd",
        (
            Block((low_rank(),), (*FACTORISED, NOTEARS_AUTO)),
            Block((low_rank(),), (DAGMA,), 3, False),
            Block((low_rank(),), (GCASTLE,), 1, False),
            Block((low_rank(300),), FACTORISED, 5, False),
            Block((low_rank(800),), (GOLEM_LOW,), 3, False),
        ),
        layout="with times",
    ),
    "ablation": Experiment(
        "Low rank against full rank, under each start",
        "shd",
        (
            Block((low_rank(),), (*GRADIENT, *map(from_the_papers_start, GRADIENT))),
            Block(
                (low_rank(),),
                (
                    ours("the warm start alone", "notears", rank="full", time_limit=1e-9),
                    ours("GOLEM-low-rank, L1 0.02", "golem", rank=TRUE_RANK, l1=0.02),
                    ours("NOTEARS, nuclear norm 0.05", "notears", nuclear=0.05),
                    ours("GOLEM, nuclear norm 0.05", "golem", nuclear=0.05),
                ),
            ),
        ),
    ),
    "gaussian": Experiment(
        "Rank-specified graphs, Gaussian noise",
        "shd",
        (
            Block(by_degree(100), (*GRADIENT, HUB_EQUAL, *NOTEARS_L1, LISTEN, MMHC)),
            Block(by_degree(100), (FAST_PC, FAST_GES)),
            Block(by_degree(100), (PC, GES), quick=False),
            Block(by_degree(300), (*GRADIENT, HUB_EQUAL, LISTEN), quick=False),
            Block(by_degree(300), (FAST_PC, FAST_GES), quick=False),
        ),
    ),
    "exponential": Experiment(
        "Rank-specified graphs, exponential noise",
        "shd",
        (
            Block(by_degree(100, noise="exponential"), (*FACTORISED, NOTEARS, ICA_LINGAM)),
            Block(by_degree(100, noise="exponential"), (DIRECT_LINGAM,), quick=False),
            Block(by_degree(300, noise="exponential"), (*FACTORISED, NOTEARS), quick=False),
            Block(by_degree(300, noise="exponential"), (ICA_LINGAM,), quick=False),
        ),
    ),
    "unequal": Experiment(
        "Rank-specified graphs, unequal variances",
        "shd_cpdag",
        (Block(by_degree(100, noise="unequal"), (GOLEM_LOW_UNEQUAL, GOLEM_UNEQUAL)),),
    ),
    "rows": Experiment(
        "Numbers of rows",
        "shd",
        (
            Block(
                tuple(low_rank(rows=n) for n in (5000, 3000, 1000, 500, 200)),
                (NOTEARS_LOW, NOTEARS),
            ),
        ),
    ),
    "higher-ranks": Experiment(
        "Higher ranks and degrees",
        "shd",
        (
            Block(
                (
                    *(low_rank(100, k, rank) for k in (2, 8) for rank in range(30, 51, 5)),
                    *(low_rank(100, k, 50) for k in (20, 14)),
                ),
                (NOTEARS_LOW, NOTEARS),
            ),
        ),
    ),
    "large": Experiment(
        "800 nodes", "shd", (Block((low_rank(800),), (GOLEM_LOW, GOLEM), 3, False),)
    ),
    "rank-parameter": Experiment(
        "Sensitivity to the rank parameter, and validation",
        "shd",
        (Block((low_rank(),), (*notears_at(5, 8, 10, 15, 20), NOTEARS_AUTO, NOTEARS)),),
    ),
    "scale-free": Experiment(
        "Scale-free graphs, power 2.5",
        "shd",
        (
            Block(
                tuple(Simulated("scale-free", 100, k) for k in (6, 8)),
                (*notears_at(20, 30, 40), NOTEARS_AUTO, NOTEARS),
                quick=False,
            ),
            Block((Simulated("scale-free", 100, 6),), (NOTEARS_LOW, NOTEARS)),
        ),
    ),
    "networks": Experiment(
        "arth150 and pathfinder, with simulated rows",
        "shd",
        (
            Block(
                (Simulated("arth150"),),
                (*notears_at(36, 40, 44), NOTEARS, *NOTEARS_L1),
                quick=False,
            ),
            Block((Simulated("pathfinder"),), (*notears_at(27, 31, 35), NOTEARS, *NOTEARS_L1)),
        ),
    ),
    "nonlinear": Experiment(
        "Gaussian-process mechanisms",
        "shd",
        (
            Block(nonlinear(*DEGREES), (HUB_ADDITIVE, CAM, GRANDAG, EMPTY)),
            Block(nonlinear(*DEGREES), (GRANDAG_LOW,), quick=False),
            Block(nonlinear(*DEGREES)[-1:], GRANDAG_AT, quick=False),
            Block(nonlinear(*DEGREES), (MLP, MLP_LOW, GNN, GNN_LOW)),
            Block(
                NONLINEAR_WITHOUT_HUBS,
                (GRANDAG, GRANDAG_LOW, HUB_ADDITIVE),
                quick=False,
            ),
        ),
    ),
    "standardised": with_f1(
        "The paper's problems, standardised",
        "shd_cpdag",
        (
            Block(
                tuple(map(unit_free, by_degree(100))),
                (HUB, HUB_FLAT, FLOP, *FACTORISED, BY_VARIANCE, EMPTY),
            ),
            Block(tuple(map(unit_free, by_degree(100))), (BOSS, DAGMA), quick=False),
        ),
    ),
    "measured": with_f1(
        "Measured and gene-network data: linear methods",
        "shd_cpdag",
        (
            Block(
                (*SACHS, LIGHT),
                (HUB, HUB_PLAIN, FLOP, BOSS, DAGMA, NOTEARS_AUTO, BY_VARIANCE, EMPTY),
                1,
            ),
            Block(
                (SYNTREN,), (HUB, HUB_PLAIN, FLOP, BOSS, DAGMA, NOTEARS_AUTO, BY_VARIANCE, EMPTY), 5
            ),
        ),
    ),
    "dream4": with_f1(
        "DREAM4, whose true graphs have cycles",
        "shd",
        (Block((Measured("DREAM4"),), (HUB, HUB_ADDITIVE, FLOP, BOSS, BY_VARIANCE, EMPTY), 2),),
    ),
    "measured-nonlinear": Experiment(
        "Measured and gene-network data: nonlinear methods",
        "shd",
        (
            Block((*SACHS, LIGHT), NONLINEAR_METHODS, 1, False),
            Block((SYNTREN,), NONLINEAR_METHODS, 5),
        ),
    ),
}
