"""Interventions on the fitted model, by Monte Carlo with common random numbers."""

from collections import deque
from collections.abc import Collection, Iterator, Mapping
from itertools import islice, tee
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr, ndtri, softmax

from lowrankdag.arrays import Floats
from lowrankdag.model.dataset import Key
from lowrankdag.model.mechanisms import Column
from lowrankdag.query.fitted import UNKNOWN, Fitted, reach
from lowrankdag.tables.table import Labels

Settings: TypeAlias = Mapping[str, float]  # In the data's units, or the place of a level.
State: TypeAlias = dict[Key, Column]

CELLS, DRAWS, SERIES_DRAWS = 400_000, (400, 4000), 400
REPLICATES, REPLICATE_SHARE = 40, 10  # Models with erring effects, each on a tenth of the draws.
BURN_IN, MAX_STEPS = 30, 4096
SETTLED = 0.02, 0.005  # A change has settled to within these shares of itself and of a deviation.


class Simulation:
    """Of some variables and all that acts on them.

    Their means come as one vector: a number in the data's units, or each level's probability.
    """

    def __init__(
        self,
        model: Fitted,
        outcomes: Collection[str],
        fitted_rows: int = 0,
        causes: Collection[str] = (),
    ) -> None:
        """Given the rows of the fit, each mean comes for replicates of the model too.

        ``causes`` are drawn even if no listed edge leads from them.
        """
        self.model, self.outcomes = model, list(outcomes)
        self._links = [(it.name, name) for name, keys in model.parents.items() for it in keys]
        needed = reach([*outcomes, *causes], (link[::-1] for link in self._links))
        self._order = [name for name in model.order if name in needed]
        keys = dict.fromkeys(it for name in self._order for it in model.parents[name])
        self._roots = [
            it for it in model.roots if not it.lag and (it in keys or it.role == "group")
        ]
        self._lagged = [it for it in keys if it.lag]
        self._longest = max((it.lag for it in self._lagged), default=0)
        self.draws = SERIES_DRAWS if self._longest else int(np.clip(CELLS // len(needed), *DRAWS))
        few, replicates = self.draws // REPLICATE_SHARE, REPLICATES * bool(fitted_rows)
        self._draw = np.r_[: self.draws, np.tile(np.arange(few), replicates)]
        self._batch = np.r_[np.zeros(self.draws, int), np.repeat(np.arange(replicates) + 1, few)]
        self._quantiles = ndtri((np.arange(self.draws // 2) + 0.5) / self.draws + 0.5)
        self._errors: dict[str, tuple[Floats, Floats]] = {}

        # Each series stays in its group, and at its time.
        rng = np.random.default_rng(0)
        self._context = {key: self._root(key, rng) for key in self._roots}
        self._past: deque[State] = deque(maxlen=self._longest)
        for step in range(BURN_IN + 2 * self._longest if self._longest else 1):
            self.state, self._means = self._step(step, self._past, {})
            self._past.append(self.state)
        self._untouched = self._run({})
        if fitted_rows:
            self._errors = {name: self._error(name, fitted_rows, rng) for name in self._order}
            self.state, self._means = self._step(0, self._past, {})

    def change(self, settings: Settings, steps: int | None = None) -> Floats:
        """[replicate, mean], so many steps on, or else in the long run, which may be NaN."""
        if not self._longest:
            moved = reach(settings, self._links)
            means = self._means | self._step(0, self._past, settings, moved)[1]
            return self._averaged(means) - self._averaged(self._means)
        changes = self.course(settings)
        if steps is not None:
            return next(islice(changes, steps, None))
        # Over stretches that double in length, until two agree.
        length, std = 4 * self._longest + 12, self.outcome_values(self.state).std(axis=0)
        with np.errstate(all="ignore"):
            last = np.mean(list(islice(changes, length)), axis=0)
            while True:
                change = np.mean(list(islice(changes, length)), axis=0)
                settled = np.abs(change - last)[0] <= SETTLED[0] * abs(change[0]) + SETTLED[1] * std
                if settled.all() or (length := 2 * length) > MAX_STEPS // 2:
                    return np.where(settled, change, np.nan)
                last = change

    def course(self, settings: Settings) -> Iterator[Floats]:
        """The change at each step from the first; outside a series, there is only that one."""
        if not self._longest:
            return iter([self.change(settings)])
        self._untouched, untouched = tee(self._untouched)
        return (new - old for new, old in zip(self._run(settings), untouched, strict=True))

    def direct_change(self, name: str, value: float, outcome: str) -> Floats:
        """Of one outcome's mean, while its other parents stay as they were."""
        own = {it: self.setting(name, value) for it in self.model.parents[outcome] if it[0] == name}
        old, new = (
            self._drawn(outcome, it, 0 * self._draw)[1] for it in (self.state, self.state | own)
        )
        return (new - old).mean(axis=0)

    def setting(self, name: str, value: float) -> Column:
        measure, values = self.model.measures[name], np.full(len(self._draw), value)
        if measure.nominal:
            return Labels(values.astype(np.int64), tuple(measure.levels), "nominal")
        return self.model.to_model(name, values.astype(float))

    def numbers(self, key: Key, column: Column) -> Floats:
        """[draw, term]: a number in the data's units, or an indicator for each level."""
        if isinstance(column, Labels):
            place = np.equal.outer(column.levels, self.model.measures[key.name].levels)
            return 1.0 * place[column.codes[: self.draws]]
        own = column[: self.draws]
        return (self.model.to_data(key.name, own) if key.role == "variable" else own)[:, None]

    def outcome_values(self, state: State) -> Floats:
        return np.hstack([self.numbers(Key(it), state[Key(it)]) for it in self.outcomes])

    def _run(self, settings: Settings) -> Iterator[Floats]:
        past = self._past.copy()
        for step in range(10**6, 10**9):  # Other noise than that of the burn-in.
            state, means = self._step(step, past, settings)
            past.append(state)
            yield self._averaged(means)

    def _step(
        self, step: int, past: deque[State], settings: Settings, only: Collection[str] = ()
    ) -> tuple[State, dict[str, Floats]]:
        rng, model = np.random.default_rng([1, step]), self.model
        state, means = dict(self.state if only else self._context), {}
        for key in self._roots if self._longest else ():
            if key.role == "hidden":
                state[key] = self._root(key, rng)
        state |= {model.key(name): self.setting(name, it) for name, it in settings.items()}
        for key in self._lagged:
            earlier = past[-key.lag] if key.lag <= len(past) else {}
            state[key] = earlier.get(model.key(key.name), model.typical(key, len(self._draw)))
        for name in self._order:
            noise = self._noise(rng)
            if name not in settings and (not only or name in only):
                state[Key(name)], means[name] = self._drawn(name, state, noise)
        return state, means

    def _noise(self, rng: np.random.Generator) -> Floats:
        """Stratified and in antithetic pairs, so that a linear model's mean comes out exactly."""
        half = rng.permutation(self._quantiles) * rng.choice([-1, 1], len(self._quantiles))
        return np.resize(np.column_stack([half, -half]), self.draws)[self._draw]

    def _root(self, key: Key, rng: np.random.Generator) -> Column:
        noise = self._noise(rng)
        if not self.model.is_nominal(key):
            mean, std = self.model.moments(key)
            return mean + std * noise
        measure = self.model.measures[key.name]
        codes = np.searchsorted(np.cumsum(measure.shares), ndtr(noise))
        return Labels(codes, (*measure.levels, UNKNOWN), "nominal")

    def _terms(self, name: str, state: State) -> Floats:
        """[term, row, level], which add up to the mean or the log odds less the intercept."""
        mechanism, rows = self.model.mechanisms[name], len(self._draw)
        if mechanism.table:
            return np.log(mechanism.predict(state, rows) + 1e-12)[None]
        terms = [effect(state[effect.parent]) for effect in mechanism.effects]
        return np.reshape(terms, (len(terms), rows, len(mechanism.intercept)))

    def _drawn(self, name: str, state: State, noise: Floats) -> tuple[Column, Floats]:
        """The variable, and [row, term] for its mean: chances vary less than the levels drawn."""
        model, mechanism, terms = self.model, self.model.mechanisms[name], self._terms(name, state)
        total = terms.sum(axis=0) + (mechanism.intercept or 0)
        if name in self._errors:
            centres, errors = self._errors[name]
            total += np.einsum("trl,rt->rl", terms - centres, errors[self._batch])
        if mechanism.levels is None:
            values = total[:, 0] + mechanism.std * noise
            return values, model.to_data(name, values)[:, None]
        chances, levels = softmax(total, axis=1), np.array(mechanism.levels)
        codes = (chances.cumsum(axis=1)[:, :-1] < ndtr(noise)[:, None]).sum(axis=1)
        if not (measure := model.measures[name]).nominal:
            return levels[codes], chances @ model.to_data(name, levels)[:, None]
        column = Labels(codes, tuple(levels.tolist()), "nominal")
        return column, chances @ np.equal.outer(levels, measure.levels)

    def _error(self, name: str, rows: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Each term's mean, and its relative error in each replicate, by the Fisher information."""
        mechanism, terms = self.model.mechanisms[name], self._terms(name, self.state)
        terms = terms[:, : self.draws] - (centres := terms[:, : self.draws].mean(1, keepdims=True))
        if mechanism.levels is None:
            scaled = terms / max(mechanism.std, 1e-150)
        else:
            chances = mechanism.predict(self.state, len(self._draw))[: self.draws]
            scaled = (terms - (terms * chances).sum(axis=2, keepdims=True)) * np.sqrt(chances)
        information = np.einsum("srl,trl->st", scaled, scaled) * rows / self.draws
        # A unit prior, for a term that the draws hardly move.
        factor = np.linalg.cholesky(np.linalg.inv(information + np.eye(len(terms))))
        errors = rng.normal(size=(REPLICATES, len(terms))) @ factor.T
        return centres, np.vstack([np.zeros(len(terms)), errors])

    def _averaged(self, means: Mapping[str, Floats]) -> Floats:
        values = np.hstack([means[name] for name in self.outcomes])
        starts = np.flatnonzero(np.diff(self._batch, prepend=-1))
        return np.add.reduceat(values, starts) / np.bincount(self._batch)[:, None]
