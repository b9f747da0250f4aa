"""The options that every method shares, and the sorting of a call's keywords."""

import numbers
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np

from lowrankdag.errors import InputError, check_integer, check_number, suggestion
from lowrankdag.exchange.target_files import label_text
from lowrankdag.files import PathLike, check_writable
from lowrankdag.graph.core import Graph
from lowrankdag.graph.cpdag import arrows_of
from lowrankdag.knowledge import Knowledge
from lowrankdag.methods.base import Method
from lowrankdag.methods.registry import DEFAULT_METHOD, METHODS
from lowrankdag.running.budget import Progress
from lowrankdag.steps.context.condition_labels import condition_names
from lowrankdag.steps.options import AdjustOptions, named_kinds
from lowrankdag.steps.registry import KINDS, STEPS

# These say how to run, not what to learn, so a result does not record them.
RUN_OPTIONS = ("n_jobs", "time_limit", "scheduler", "checkpoint", "progress")


@dataclass(kw_only=True, frozen=True, eq=False)
class Options:
    """Parameters
    ----------
    adjust : "auto" applies the remedies that the table calls for, and is hub search's default;
        "none" fits it as it is. Or the remedies to try, such as "outliers,groups"; or
        those to leave out: "no-lags,no-price".
    hidden : the number of hidden common causes, in place of what ``adjust`` would choose.
    time : the column of time stamps, likewise; "none" leaves the rows as they stand.
    lags : the longest delay to search, in steps, likewise.
    group : the column that names each row's batch, site or subject, likewise; 0 for none.
    condition : the column that names each row's experimental condition, or several that do.
    control : the control's label; by default it is guessed.
    targets : what conditions are known to act on: a mapping to lists of columns, or a file.
    knowledge : a ``Knowledge``, or the path of a TOML or Tetrad knowledge file; or a list.
    graph : a DAG to fit in place of the one that a search would find.
    regulators : the only variables that may be parents, or the path of a file of their names.
    bootstrap : how many fits to random halves of the rows to take confidences from.
    checkpoint : a file in which those fits are kept, so that a killed run can go on.
    focus : a variable whose drivers the summary, the report and the pictures show.
    n_jobs : cores to use; -1 is all. The result does not depend on it.
    time_limit : seconds, after which the best graph so far is returned, marked unfinished.
    scheduler : the address of a Dask scheduler, for rank candidates and bootstrap fits.
    progress : called with the name of a stage and the share of it that is done.
    """

    adjust: str | Sequence[str] | None = None
    hidden: int | None = None
    time: str | None = None
    lags: int | None = None
    group: str | Sequence[str] | int | None = None
    condition: str | Sequence[str] | None = None
    control: str | float | Sequence[str | float] | None = None
    targets: Mapping[str, Sequence[str]] | PathLike | None = None
    knowledge: Knowledge | PathLike | Sequence[Knowledge | PathLike] | None = None
    graph: Any = None
    regulators: Sequence[str] | PathLike | None = None
    bootstrap: int = 0
    focus: str | None = None
    checkpoint: PathLike | None = None
    n_jobs: int | None = -1
    time_limit: float | None = None
    scheduler: str | None = None
    progress: Progress | None = None

    def adjusting(self, method: Method | None = None) -> AdjustOptions:
        asked = AdjustOptions.of(self.adjust, KINDS, self.hidden, self.lags, self.group)
        asked = asked.timed_by(self.time)
        targets = self.targets if isinstance(self.targets, Mapping) else {}
        # A mechanism that is given leaves nothing to find out about curves.
        settled = {"curves"} if getattr(method, "mechanism", "auto") != "auto" else set()
        return replace(
            asked,
            kinds=asked.kinds - settled,
            condition=condition_names(self.condition),
            control=None if self.control is None else label_text("control", self.control),
            targets=targets,
            focus=self.focus,
        )

    @property
    def knowledge_parts(self) -> list[Any]:
        given = self.knowledge
        return [] if given is None else list(given) if isinstance(given, list | tuple) else [given]

    @property
    def label_columns(self) -> dict[str, str]:
        return self.adjusting().label_columns

    def check(self, method: Method) -> None:
        asked, named = self.adjusting(), named_kinds(self.adjust)
        for step in STEPS:
            if (step.kind in named or asked.insists_on(step.kind)) and not step.suits(method):
                raise InputError(
                    f"The remedy {step.kind} does not suit {method.name} with these options."
                )
        if both := [name for name in asked.condition if name in (asked.groups or ())]:
            raise InputError(f"{both[0]!r} cannot be both the group and the condition.")
        if self.control is not None and self.condition is None:
            raise InputError("control names one of the conditions, so it needs condition.")
        if self.targets is not None and self.condition is None:
            raise InputError("targets says what conditions act on, so it needs condition.")
        check_integer("bootstrap", self.bootstrap, 0)
        if not isinstance(self.n_jobs, numbers.Integral | None) or self.n_jobs == 0:
            raise InputError(f"n_jobs must be a number of cores, or -1, not {self.n_jobs!r}.")
        if self.time_limit is not None:
            check_number("time_limit", self.time_limit, strict=True)
        if self.checkpoint is not None:
            if not self.bootstrap:
                raise InputError("checkpoint keeps resampled fits, so it needs bootstrap.")
            check_writable(self.checkpoint)
        parts = self.knowledge_parts
        if not all(isinstance(part, Knowledge | str | os.PathLike) for part in parts):
            raise InputError(f"knowledge must be a Knowledge or a path, not {self.knowledge!r}.")
        for option in ("knowledge", "graph", "regulators"):
            if getattr(self, option) is not None and not method.obeys_knowledge:
                raise InputError(f"{method.name} cannot take {option}. Use hub-search, which can.")
        if self.progress is not None and not callable(self.progress):
            raise InputError("progress must be a function of a stage's name and a share done.")


def configured(name: str, given: Mapping[str, Any]) -> tuple[Method, Options]:
    """The method and the shared options, checked."""
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(
            f"method must be one of {', '.join(METHODS)}, not {name!r}."
            + suggestion(str(name), METHODS)
        )
    shared, own = _names(Options), _names(METHODS[name])
    for option in given:
        if option not in shared + own:
            users = ", ".join(other for other, kind in METHODS.items() if option in _names(kind))
            hint = f" It is for {users}." if users else suggestion(option, [*shared, *own])
            raise InputError(f"{name} does not use {option}.{hint}")
    method = METHODS[name](**{key: given[key] for key in own if key in given})
    options = Options(**{key: given[key] for key in shared if key in given})
    if options.adjust is None:
        options = replace(options, adjust=default_adjust(name))
    method.check()
    options.check(method)
    return method, options


def default_adjust(method: str) -> str:
    """The other methods stay as their authors made them."""
    return "auto" if method == DEFAULT_METHOD else "none"


def recorded(method: Method, options: Options) -> dict[str, Any]:
    """What a result keeps of them."""
    values = vars(options) | vars(method)
    return {name: _plain(value) for name, value in values.items() if name not in RUN_OPTIONS}


def _names(kind: Any) -> list[str]:
    return [field.name for field in fields(kind)]


def _plain(value: Any) -> Any:
    """The value as JSON would give it back."""
    if isinstance(value, Knowledge):
        return {key: _plain(items) for key, items in asdict(value).items() if items}
    if isinstance(value, Graph):
        return [[value.names[i], value.names[j]] for i, j in arrows_of(value)]
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, Iterable) and not isinstance(value, str):
        return [_plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value
