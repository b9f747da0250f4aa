"""What the page needs to turn a reader's marks into knowledge, and the command that refits."""

import shlex
from collections import Counter
from pathlib import PurePath
from typing import Any

from lowrankdag.exchange.tables_out import csv_text
from lowrankdag.exchange.target_files import label_text
from lowrankdag.findings.core import Findings, is_given, tables_of

KNOWLEDGE, TARGETS = "knowledge.toml", "targets.csv"
COMMON = ("condition", "control", "group", "time", "lags", "hidden", "focus", "bootstrap", "seed")
REPEATED = ("condition", "group")  # Other lists are one argument.


def refit_of(
    found: Findings, defaults: dict[str, Any] | None, reading: dict[str, Any] | None
) -> dict[str, Any]:
    """``defaults`` is None if the method takes no knowledge, so that hub search must refit.

    ``reading`` has the options that the table was read with, if they are known.
    """
    options, tables, files = dict(found.options), tables_of(found), {}
    known, graph = dict(options.pop("knowledge", None) or {}), options.pop("graph", None) or []
    # A given graph is recorded as required edges, but is there to be corrected.
    required = Counter(map(tuple, known.get("required", ()))) - Counter(map(tuple, graph))
    known["required"] = list(required)
    if targets := options.pop("targets", None):
        pairs = [(label, name) for label, names in targets.items() for name in names]
        files[TARGETS] = csv_text([("condition", "target"), *pairs])
    if defaults is None:
        options = {name: options.get(name) for name in COMMON}
    usual = {
        "bootstrap": 0,
        "seed": 0,
        "transpose": False,
        "method": "hub-search",
        **(defaults or {}),
    }
    usual["adjust"] = "auto" if found.method == usual["method"] else "none"
    options = {"method": defaults and found.method, **options, **(reading or {})}
    data = next((it.file for it in tables.origins), "DATA.csv")
    words = ["lowrankdag", "learn", f"./{data}" if data.startswith("-") else data]
    for name, value in options.items():
        words += [] if value is None or value == usual.get(name) else _flag(name, value)
    words += ["--targets", TARGETS] * bool(files)
    stem = f"{PurePath(data).name.partition('.')[0].lstrip('-')}-refit"
    words += ["--knowledge", KNOWLEDGE, "-o", f"{stem}.json", "--report", f"{stem}.html"]
    notes = {
        "Put your table's name in place of DATA.csv.": not tables.origins,
        "Add any flags that read the table, such as --transpose or --exclude: a saved result "
        "does not hold them.": reading is None,
        f"{found.method} cannot take knowledge, so hub-search refits.": defaults is None,
        "Your graph's other arrows stay required, and a search may add more.": is_given(found),
    }
    return {
        "known": known,
        "given": is_given(found),
        "regulators": options.get("regulators"),
        "joined": [it.name for it in tables.measures if it.nominal and it.sources],
        "file": KNOWLEDGE,
        "files": files,
        "command": shlex.join(words),
        "notes": [note for note, holds in notes.items() if holds],
    }


def _flag(name: str, value: Any) -> list[str]:
    flag = f"--{name.replace('_', '-')}"
    if isinstance(value, bool):
        return [flag if value else f"--no-{name}"]
    if name == "control":
        return [flag, label_text(name, value)]
    if not isinstance(value, list | tuple):
        return [flag, str(value)]
    if name in REPEATED:
        return [word for it in value for word in (flag, it)]
    # A list of regulators that starts like a path would be taken for a file.
    items = sorted(map(str, value), key=lambda it: name == "regulators" and "/" in it)
    quoted = ('"{}"'.format(it.replace('"', '""')) if {*',"'} & {*it} else it for it in items)
    return [flag, ",".join(quoted)]
