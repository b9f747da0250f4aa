"""The mean errors that Fang et al. print, by problem and contender."""

from benchmarks import experiments as e

_GES = 158.1, 304.8, 426.9, 534.8, 532.5, 917.6, 1281.6, 1613.8
_PC = 52.1, 187.2, 346.7, 491.1, 181.4, 531.7, 995.8, 1420.5
_AT_100_AND_300 = {
    e.NOTEARS_LOW: (1.3, 4.3, 9.8, 14.5, 6.4, 14.6, 32.6, 88.0),
    e.GOLEM_LOW: (0.4, 2.3, 5.5, 21.6, 1.6, 4.4, 74.9, 105.1),
    e.NOTEARS: (9.8, 26.2, 48.6, 58.7, 26.6, 72.2, 133.8, 186.5),
    e.GOLEM: (2.9, 38.5, 114.3, 185.5, 7.9, 87.3, 293.2, 628.5),
    **dict.fromkeys((e.GES, e.FAST_GES), _GES),
    **dict.fromkeys((e.PC, e.FAST_PC), _PC),
    e.MMHC: (37.6, 152.6, 308.3, 447.0),
    e.LISTEN: (1.3, 40.3, 155.7, 307.3, 15.4, 317.9, 832.5, 1235.4),
}
_UNEQUAL = {
    e.GOLEM_LOW_UNEQUAL: (3.9, 38.0, 116.5, 200.9),
    e.GOLEM_UNEQUAL: (33.5, 144.2, 221.9, 283.7),
}
# The paper does not say whether its processes are joint or additive, so both get its figures.
_NONLINEAR = {
    e.GNN: 2 * (47.4, 96.5, 146.5, 177.2),
    e.CAM: 2 * (13.8, 50.0, 97.2, 130.7),
    e.MLP: 2 * (24.9, 59.2, 92.7, 128.1),
    e.GRANDAG: 2 * (17.9, 50.3, 82.6, 109.4),
    e.GRANDAG_LOW: 2 * (16.0, 44.4, 63.3, 77.4),
}
_TABLES = (
    (e.by_degree(100) + e.by_degree(300), _AT_100_AND_300),
    (e.by_degree(100, noise="unequal"), _UNEQUAL),
    ((e.low_rank(800),), {e.GOLEM_LOW: (284.2,), e.GOLEM: (3698.9,)}),
    (e.nonlinear(*e.DEGREES), _NONLINEAR),
    (e.nonlinear(8)[-1:], dict(zip(e.GRANDAG_AT, [(87.1,), (83.9,), (83.2,)], strict=True))),
    (e.NONLINEAR_WITHOUT_HUBS, {e.GRANDAG: (3.4, 44.2), e.GRANDAG_LOW: (2.2, 48.2)}),
)

FIGURES = {
    (problem.label, contender.label): figure
    for problems, table in _TABLES
    for contender, figures in table.items()
    for problem, figure in zip(problems, figures, strict=False)
}
