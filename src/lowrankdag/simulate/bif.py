"""Discrete Bayesian networks in BIF files, and rows drawn from their own tables."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import InputError, check_integer
from lowrankdag.files import PathLike, reading_text
from lowrankdag.graph.core import Graph, heights

if TYPE_CHECKING:
    import pandas as pd

ROUNDING = 0.02  # How far from 1 a row of printed probabilities may sum.
MAX_TABLE_CELLS = 10**8
_QUOTED = r'"[^"]*"'
_COMMENT = re.compile(rf"({_QUOTED})|/\*.*?(?:\*/|\Z)|//[^\n]*", re.DOTALL)
_PROPERTY = re.compile(rf'([{{;])(?:\s*property\s(?:{_QUOTED}|[^;"])*;)+')
_VARIABLE = re.compile(rf"\bvariable\s+({_QUOTED}|[^\s{{]+)\s*\{{(?:[^{{}}]*\{{([^}}]*)\}})?")
_FAMILY = re.compile(rf'\bprobability\s*\(((?:{_QUOTED}|[^()"])+)\)\s*\{{([^}}]*)')
_ENTRY = re.compile(r"\s*(?:(table|default)\b|\((.*)\))(.*)", re.DOTALL)


@dataclass(frozen=True, eq=False)
class Network:
    graph: Graph
    levels: dict[str, list[str]]
    parents: dict[str, list[str]]
    tables: dict[str, Floats]  # An axis for each parent, then one for the variable itself.

    def draw(self, samples: int, seed: int) -> "pd.DataFrame":
        """A frame of unordered Categoricals, with the network's own labels."""
        import pandas as pd

        check_integer("samples", samples, 2)
        check_integer("seed", seed, 0)
        names, rng = self.graph.names, np.random.default_rng([seed, 1])
        height = heights(len(names), self.graph.tails, self.graph.heads)
        if height is None:
            raise InputError("Data can only be drawn from a DAG, and this network has a cycle.")
        codes: dict[str, np.ndarray] = {}
        for name in (names[j] for j in np.argsort(-height, kind="stable")):
            bounds = self.tables[name].cumsum(axis=-1)
            bounds = (bounds / bounds[..., -1:])[tuple(codes[each] for each in self.parents[name])]
            codes[name] = (rng.random((samples, 1)) >= bounds).sum(axis=1)
        return pd.DataFrame(
            {name: pd.Categorical.from_codes(codes[name], self.levels[name]) for name in names}
        )


def read_network(path: PathLike) -> Network | None:
    """The network in a file, or None if the file gives a structure and no probabilities."""
    with reading_text(path) as text:
        levels, families = declarations(text)
        if not any(body.strip() for _, body in families):
            return None
        parents, tables = {}, {}
        for (name, *given), body in families:
            for unknown in (each for each in (name, *given) if not levels.get(each)):
                raise InputError(f"It declares no levels for {unknown!r}.")
            if name in tables or len(set(given)) < len(given):
                raise InputError(f"The table of {name!r}, or one of its parents, is given twice.")
            parents[name] = given
            tables[name] = _table(name, body, [levels[each] for each in (*given, name)])
        for name, labels in levels.items():
            if name not in tables:
                raise InputError(f"It has no table for {name!r}.")
            if len(set(labels)) < len(labels):
                raise InputError(f"Two levels of {name!r} have the same name.")
    edges = [(parent, name) for name in levels for parent in parents[name]]
    return Network(Graph.from_edges(edges, levels), levels, parents, tables)


def declarations(text: str) -> tuple[dict[str, list[str]], list[tuple[list[str], str]]]:
    """Each variable's levels; and each family, child first, with the text of its table."""
    text = _PROPERTY.sub(r"\1", _COMMENT.sub(lambda found: found[1] or " ", text))
    levels = {name.strip('"'): _labels(listed) for name, listed in _VARIABLE.findall(text)}
    if not levels:
        raise InputError("It declares no variable, so it is not BIF.")
    return levels, [(_words(members), body) for members, body in _FAMILY.findall(text)]


def _words(text: str) -> list[str]:
    return [word.strip('"') for word in re.findall(rf"{_QUOTED}|[^\s,|]+", text)]


def _labels(text: str) -> list[str]:
    """Where commas part the labels, a label may hold spaces."""
    if "," in text and '"' not in text:
        return [label.strip() for label in text.split(",") if label.strip()]
    return _words(text)


def _table(name: str, body: str, axes: list[list[str]]) -> Floats:
    shape = [len(labels) for labels in axes]
    if np.prod(shape, dtype=float) > MAX_TABLE_CELLS:
        raise InputError(f"The table of {name!r} has over {MAX_TABLE_CELLS:,} cells.")
    table, default = np.full(shape, np.nan), np.full(shape[-1], np.nan)
    for entry in filter(str.strip, body.split(";")):
        try:
            if not (found := _ENTRY.fullmatch(entry)):
                raise ValueError
            keyword, labels, numbers = found.groups()
            values = np.array(_words(numbers), float)
            if keyword == "table":  # The variable's own level changes slowest.
                table[...] = np.moveaxis(values.reshape(shape[-1], *shape[:-1]), 0, -1)
            elif keyword == "default":
                default = values.reshape(shape[-1])
            else:
                given = [labels.strip()] if labels.strip() in axes[0] else _labels(labels)
                row = tuple(axis.index(each) for axis, each in zip(axes[:-1], given, strict=True))
                table[row] = values.reshape(shape[-1])
        except ValueError:
            raise InputError(
                f"In the table of {name!r}, {entry.strip()[:80]!r} is wrong."
            ) from None
    table = np.where(np.isnan(table), default, table)
    if not ((table >= 0).all() and (np.abs(table.sum(axis=-1) - 1) <= ROUNDING).all()):
        raise InputError(
            f"A row of the table of {name!r} is absent, negative or does not sum to 1."
        )
    return table
