"""The library's advice, which names keywords, respelled with the command's flags."""

import inspect
import re
import shlex
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import TypeVar

from lowrankdag.findings.core import Findings, links_of, tables_of

Found = TypeVar("Found", bound=Findings)

QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""


def with_flags(text: str, names: Iterable[str] = ()) -> str:
    """Users' text stays as it is: whatever is in quotes, and these names wherever they stand."""
    advice = _advice()
    spared = sorted((it for it in names if re.search(advice, it)), key=len, reverse=True)

    def respelled(match: re.Match[str]) -> str:
        if not (said := match["setting"] or match["option"]):
            return match[0]
        option, _, value = said.partition("=")
        flag = f"--{option.replace('_', '-')}"
        return f"{match['lead']}{flag}{f' {shlex.quote(value)}' * bool(value)}"

    return re.sub("|".join([*map(re.escape, spared), QUOTED, advice]), respelled, text)


def for_the_command(found: Found) -> Found:
    """With its own advice respelled, for a page that the command writes."""
    tables, names = tables_of(found), names_in(found)
    adjusted = [it._replace(reason=with_flags(it.reason, names)) for it in tables.adjustments]
    notices = [with_flags(it, names) for it in found.notices]
    return replace(found, notices=notices, _tables=replace(tables, adjustments=adjusted))


def names_in(found: Findings) -> set[str]:
    """All of a result's text that came from the user."""
    tables = tables_of(found)
    return {
        *found.names,
        *(link.source for link in links_of(found)),
        *(text for it in tables.measures for text in (it.name, it.unit, *it.levels)),
        *(origin.file for origin in tables.origins),
    }


@cache
def _advice() -> str:
    """Many options are everyday words too, so each is known by the words around it."""
    from lowrankdag.cli.learn import learn
    from lowrankdag.cli.questions import effect

    own = {*inspect.signature(learn).parameters, *inspect.signature(effect).parameters}
    option = "|".join(sorted(own - {"context", "data", "result", "cause", "outcome"}))
    verbs = "Undo with|[Tt]ry|[Ss]et|give|needs|leaving out|name it in|some with|not use|not take"
    return (
        rf"(?P<lead>\b(?:{verbs}|give hub-search) |^(?=\w+(?:=| (?:must|can|is for|names|says"
        rf"|keeps|runs) )))(?:(?P<setting>pivot=.+(?=\.)|(?:{option})=[\w-]+)"
        rf"|(?P<option>{option})(?=[.,;]| (?:to|if|must|can|is for|names|says|keeps|runs) ))"
    )
