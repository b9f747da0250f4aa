"""Background knowledge from a TOML file or a Tetrad knowledge file."""

import dataclasses
import fnmatch
import itertools
import re
import tomllib
from collections.abc import Sequence
from typing import Any

from lowrankdag import limits
from lowrankdag.errors import InputError, suggestion
from lowrankdag.files import PathLike, extension, reading_text
from lowrankdag.knowledge import Knowledge
from lowrankdag.tables.names import read_name
from lowrankdag.tables.reading.cells import tidy

GROUPS = {"forbiddengroup": "forbiddirect", "requiredgroup": "requiredirect"}
SECTIONS = ("addtemporal", "forbiddirect", "requiredirect", *GROUPS)
_TOML_TEXT = r""""(?:[^"\\\n]|\\.)*+"|'[^'\n]*'|#.*"""  # Strings and comments.


def read_knowledge(path: PathLike, names: Sequence[str] = ()) -> Knowledge:
    """Read TOML or Tetrad's format. Tetrad's wildcards, such as ``gene*``, match ``names``."""
    with reading_text(path) as text:
        text = text.replace("\ufeff", "")
        is_tetrad = re.search(r"^\s*/knowledge", text, re.MULTILINE | re.IGNORECASE)
        if not is_tetrad and extension(path) != ".toml" and "=" not in text:
            raise InputError("It is not TOML, and a Tetrad file starts with /knowledge.")
        knowledge = _from_tetrad(text, names) if is_tetrad else _from_toml(text)
    return knowledge


def _from_toml(text: str) -> Knowledge:
    limits.check_nesting(text, _TOML_TEXT)
    keys = re.split(r"[=,\n]", re.sub(_TOML_TEXT, "", text))
    if any(key.count(".") > limits.NESTING for key in keys):  # As in a.b.c = 1.
        raise limits.too_deep()
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " Use straight quotation marks." if re.search("[“”‘’]", text) else ""
        raise InputError(f"It is not valid TOML: {error}.{hint}") from None
    if not content:
        raise InputError("It states nothing.")
    keys = [field.name for field in dataclasses.fields(Knowledge)]
    for key in content:
        if key not in keys:
            raise InputError(f"{key!r} is not one of {', '.join(keys)}.{suggestion(key, keys)}")
    return Knowledge(**{key: _tidied(value) for key, value in content.items()})


def _tidied(value: Any) -> Any:
    if isinstance(value, list):
        return [_tidied(item) for item in value]
    return read_name(tidy(value)) if isinstance(value, str) else value


def _from_tetrad(text: str, names: Sequence[str]) -> Knowledge:
    def matching(word: str) -> list[str]:
        word = read_name(word.strip('"'))
        wild = "*" in word and word not in names
        pattern = word.replace("[", "[[]").replace("?", "[?]")
        return [name for name in names if wild and fnmatch.fnmatchcase(name, pattern)] or [word]

    tiers: dict[int, list[str]] = {}
    marks: dict[int, str] = {}
    edges: dict[str, list[tuple[str, str]]] = {"forbiddirect": [], "requiredirect": []}
    section, causes = None, list[str]()  # A group is a line of causes, then one of effects.
    for number, line in enumerate(map(tidy, text.split("\n")), 1):
        words = re.findall(r'"[^"]*"|[^\s,]+', line)
        if not words or line.startswith(("//", "#")) or line.lower() == "/knowledge":
            continue
        tier = re.fullmatch(r"(\d+)([*-]{0,2})", words[0])
        if line.lower() in SECTIONS:
            if causes:
                raise InputError(f"Line {number} should name the effects of the group above it.")
            section = line.lower()
        elif section in GROUPS:
            members = list(itertools.chain(*map(matching, words)))
            edges[GROUPS[section]] += [(i, j) for i in causes for j in members if i != j]
            causes = [] if causes else members
        elif section == "addtemporal" and tier:
            tiers.setdefault(int(tier[1]), []).extend(itertools.chain(*map(matching, words[1:])))
            marks[int(tier[1])] = marks.get(int(tier[1]), "") + tier[2]
        elif section in edges and len(words) == 2:
            pairs = itertools.product(matching(words[0]), matching(words[1]))
            edges[section] += [(i, j) for i, j in pairs if i != j or words[0] == words[1] == i]
        else:
            wanted = {
                None: f"one of {', '.join(SECTIONS)}",
                "addtemporal": "a tier's number and names",
            }
            raise InputError(
                f"Line {number} should be {wanted.get(section, 'two names')}: {line!r}."
            )

    if causes:
        raise InputError("Its last group has a line of causes, but none of effects.")
    ordered = [tiers[number] for number in sorted(tiers)]
    for k, number in enumerate(sorted(tiers)):
        if "*" in marks[number]:  # No edge within the tier.
            edges["forbiddirect"] += itertools.permutations(ordered[k], 2)
        if "-" in marks[number]:  # Edges to the next tier only.
            edges["forbiddirect"] += itertools.product(
                ordered[k], itertools.chain(*ordered[k + 2 :])
            )
    return Knowledge(edges["forbiddirect"], edges["requiredirect"], ordered)
