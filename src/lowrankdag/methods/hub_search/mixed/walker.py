"""The moves of hub search over any family score that can be cached.

A set of variables is an integer, with a bit for each.
"""

from collections.abc import Iterator

import numpy as np

from lowrankdag.arrays import Bools, Floats, Ints
from lowrankdag.methods.hub_search.edges import NO_PAIRS, Edges
from lowrankdag.methods.hub_search.families import TOLERANCE, Score
from lowrankdag.methods.hub_search.mixed.families import Families
from lowrankdag.methods.hub_search.search import BONUS
from lowrankdag.running.budget import Budget

REPAIR_WORK = 4000  # After one perturbation.


class Family:
    """A child and its parents under one set of penalties."""

    __slots__ = ("child", "cost", "hopes", "members", "parents", "smaller")

    def __init__(self, child: int, parents: tuple[int, ...], members: int, cost: float) -> None:
        self.child, self.parents, self.members, self.cost = child, parents, members, cost
        self.hopes: list[tuple[float, int]] | None = None
        self.smaller: list[Family] | None = None


class Chooser:
    """Chooses a child's parents among those allowed to it, by adding and dropping them."""

    def __init__(self, families: Families, score: Score, efficiency: float) -> None:
        self._families, self._score, self._efficiency = families, score, efficiency
        self._known: list[dict[int, Family]] = [{} for _ in score.edge_cost]
        self._size_cost = np.r_[0, np.cumsum(score.size_cost)].tolist()
        self._edge_cost = score.edge_cost.tolist()
        self._is_root = (score.edge_cost == np.inf).all(axis=1).tolist()

    def family(self, child: int, members: int) -> Family:
        if (known := self._known[child].get(members)) is not None:
            return known
        parents = tuple(_listed(members))
        cost = (
            self._efficiency * self._families.deviance(child, parents)
            + self._size_cost[len(parents)]
        )
        cost += sum(map(self._edge_cost[child].__getitem__, parents))
        family = self._known[child][members] = Family(child, parents, members, float(cost))
        return family

    def refit(self, family: Family, before: int, bonus: float = 0.0) -> tuple[Family, int]:
        """The best family found among ``before``, and the others whose arrival could better it."""
        child = family.child
        best, wanted = self._climb(self.family(child, family.members & before), before, bonus)
        if self._families.columns.discrete[child]:
            # Stand-ins for a true parent can make a table too large to take that parent as well.
            afresh, also = self._climb(self.family(child, 0), before, 0.0)
            best, wanted = afresh if afresh.cost < best.cost - TOLERANCE else best, wanted | also
        return best, wanted

    def _climb(self, family: Family, before: int, bonus: float) -> tuple[Family, int]:
        wanted, start = 0, family
        while True:
            better, missed = self._larger(family, before, family.cost + bonus)
            wanted, bonus = wanted | missed, 0.0
            if better is None:
                if family.smaller is None:
                    fewer = (family.members ^ 1 << j for j in family.parents)
                    family.smaller = [self.family(family.child, members) for members in fewer]
                    family.smaller.sort(key=lambda each: each.cost)
                if family.smaller and family.smaller[0].cost < family.cost - TOLERANCE:
                    better = family.smaller[0]
            if better is None:
                return family if family.cost < start.cost else start, wanted
            family = better

    def _larger(self, family: Family, before: int, bar: float) -> tuple[Family | None, int]:
        """The first family of one more parent that is under the bar, and the hopes not at hand."""
        if family.hopes is None:
            family.hopes = self._hopes(family)
        missed, bar = 0, bar - TOLERANCE
        for cost, bit in family.hopes:
            if cost >= bar:
                break
            if not before & bit:
                missed |= bit
            elif (larger := self.family(family.child, family.members | bit)).cost < bar:
                return larger, missed
        return None, missed

    def _hopes(self, family: Family) -> list[tuple[float, int]]:
        """The further parents that may be worth their penalty, with the cost hoped for."""
        child, size = family.child, len(family.parents)
        if size == len(self._score.size_cost) or self._is_root[child]:
            return []
        change = self._score.edge_cost[child] + self._score.size_cost[size]
        change -= self._efficiency * self._families.gains(child, family.parents)
        changes, cost = change.tolist(), family.cost
        hopeful = change.round(6).argsort(kind="stable")[: np.count_nonzero(change < BONUS)]
        return [(cost + changes[j], 1 << j) for j in hopeful.tolist()]


class MixedWalker:
    """A ``Walker`` in Python."""

    def __init__(
        self, families: Families, efficiency: float, rng: np.random.Generator, budget: Budget
    ) -> None:
        self._families, self._efficiency, self._rng, self._budget = (
            families,
            efficiency,
            rng,
            budget,
        )
        self._size = families.columns.size

    @property
    def order(self) -> Ints:
        return np.array(self._order)

    def found(self) -> tuple[Edges, Floats, Floats]:
        deviance, families = self._families.deviance, [it.parents for it, _ in self._chosen]
        own = np.array([deviance(*each) for each in enumerate(families)])
        alone = np.array([deviance(j, ()) for j in range(self._size)])
        ends = [(k, j) for j, parents in enumerate(families) for k in parents]
        tails, heads = np.array(ends, np.int64).reshape(-1, 2).T
        without = [deviance(j, tuple(it for it in families[j] if it != k)) for k, j in ends]
        # For a linear fit this is the share of the variance left; here, what stands for it.
        unexplained = np.exp((own - alone) / self._families.columns.rows)
        lr_statistics = self._efficiency * np.maximum(without - own[heads], 0)
        return Edges(tails, heads, self._size), unexplained, lr_statistics

    def load(self, score: Score, order: Ints, edges: Edges, active: Bools, bonus: float) -> None:
        self._chooser = Chooser(self._families, score, self._efficiency)
        self._order: list[int] = order.tolist()
        self._before = [0] * self._size
        self._place(0, self._size, 0)
        self._unsettled: list[bool] = active.tolist()
        self._chosen: list[tuple[Family, int]] = []
        for child, (parents, before) in enumerate(zip(edges.families, self._before, strict=True)):
            chosen = self._chooser.family(child, before & sum(1 << j for j in parents)), 0
            if not self._budget.expired:
                chosen = self._refit(chosen[0], before)
                if bonus and active[child]:
                    chosen = self._refit(chosen[0], before, bonus)
            self._chosen.append(chosen)

    def descend(self, barrier: float, work: float, pairs: Ints = NO_PAIRS) -> bool:
        queue, until = self._rng.permutation(self._size).tolist(), self._families.work + work
        if not self._descend(queue, barrier, until):
            return False
        for mover, other in pairs.tolist():
            if self._families.work >= until or self._budget.expired:
                return False
            saved = self._order.copy(), self._before.copy(), self._chosen.copy()
            cost, patience = self._cost(), self._families.work + REPAIR_WORK
            self._move(mover, self._order.index(other))
            self._unsettled[mover] = False  # Its neighbours go first, or it would only move back.
            self._descend(queue, barrier, patience)
            self._unsettled[mover] = True
            self._descend(queue, barrier, patience)
            if self._cost() > cost + TOLERANCE:
                self._order, self._before, self._chosen = saved
                self._unsettled = [False] * self._size
        return True

    def _descend(self, queue: list[int], barrier: float, until: float) -> bool:
        while any(self._unsettled):
            for node in queue:
                if self._unsettled[node]:
                    if self._families.work >= until or self._budget.expired:
                        return False
                    self._reinsert(node, barrier)
                    self._unsettled[node] = False
        return True

    def _reinsert(self, node: int, barrier: float) -> None:
        """Move a node to its cheapest place, looking each way until costs rise by ``barrier``."""
        home = self._order.index(node)
        target, lowest = home, -TOLERANCE
        for end in (0, self._size - 1):
            for place, change, _ in self._passing(node, home, end):
                if change < lowest - TOLERANCE:
                    target, lowest = place, change
                elif change > lowest + barrier:
                    break
        if target != home:
            self._move(node, target)

    def _move(self, node: int, target: int) -> None:
        home = self._order.index(node)
        changed = {}
        for _, _, refitted in self._passing(node, home, target):
            changed.update(refitted)
        for child, chosen in changed.items():
            for parent in _listed(chosen[0].members ^ self._chosen[child][0].members):
                self._unsettled[parent] = self._unsettled[child] = True
            self._chosen[child] = chosen
        first = min(home, target)
        before = self._before[self._order[first]]
        self._order.insert(target, self._order.pop(home))
        self._place(first, max(home, target) + 1, before)

    def _passing(
        self, node: int, home: int, end: int
    ) -> Iterator[tuple[int, float, dict[int, tuple[Family, int]]]]:
        """The places on the way where families change, the change in cost so far, and those."""
        later, own_bit, change = end > home, 1 << node, 0.0
        (own, wanted), before = self._chosen[node], self._before[node]
        for place in range(home + 1, end + 1) if later else range(home - 1, end - 1, -1):
            other = self._order[place]
            theirs, their_wanted = self._chosen[other]
            before ^= (bit := 1 << other)
            refitted = {}
            if own_bit & (theirs.members if later else their_wanted):
                refitted[other] = self._refit(theirs, self._before[other] ^ own_bit)
                change += refitted[other][0].cost - theirs.cost
            if bit & (wanted if later else own.members):
                change -= own.cost
                own, wanted = refitted[node] = self._refit(own, before)
                change += own.cost
            if refitted:
                yield place, change, refitted

    def _refit(self, family: Family, before: int, bonus: float = 0.0) -> tuple[Family, int]:
        self._families.work += 1
        return self._chooser.refit(family, before, bonus)

    def _place(self, first: int, end: int, before: int) -> None:
        for node in self._order[first:end]:
            self._before[node] = before
            before |= 1 << node

    def _cost(self) -> float:
        return sum(family.cost for family, _ in self._chosen)


def _listed(members: int) -> Iterator[int]:
    while members:
        lowest = members & -members
        yield lowest.bit_length() - 1
        members ^= lowest
