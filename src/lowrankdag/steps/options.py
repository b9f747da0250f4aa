"""What the user asked to have adjusted."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

from lowrankdag.errors import InputError, check_integer, suggestion

MAX_LAGS = 1000


@dataclass(frozen=True)
class AdjustOptions:
    """``kinds`` are applied if the table gives evidence for them; the rest are applied as given."""

    kinds: frozenset[str] = frozenset()
    hidden: int | None = None
    time: str | None = None
    lags: int | None = None
    groups: tuple[str, ...] | None = None
    condition: str | None = None
    targets: Mapping[str, Sequence[str]] = field(default_factory=dict)
    focus: str | None = None  # It must stay a variable.

    @classmethod
    def of(cls, adjust: Any, known: Sequence[str], hidden: Any, lags: Any, group: Any) -> Self:
        kinds = set(_kinds(adjust, known))
        given = {"hidden": hidden, "lags": lags, "groups": group}
        for kind, value in given.items():
            if isinstance(value, str) and value == "auto" and kind != "groups":
                kinds.add(kind)
                given[kind] = None
            elif value is not None:
                kinds.discard(kind)
        for kind in ("hidden", "lags"):
            if given[kind] is not None:
                check_integer(kind, given[kind], 0)
        if (given["lags"] or 0) > MAX_LAGS:
            raise InputError(f"lags can be at most {MAX_LAGS}, not {lags}.")
        groups = _group_names(group)
        return cls(frozenset(kinds), given["hidden"], lags=given["lags"], groups=groups)

    def timed_by(self, time: Any) -> Self:
        """To name the stamps is to ask for what they allow."""
        if time is None:
            return self
        if not isinstance(time, str):
            raise InputError(f"time must be a column's name, auto or none, not {time!r}.")
        if time == "none":
            return replace(self, kinds=self.kinds - {"time", "trends"})
        implied = {"trends", *["lags"] * (self.lags is None)} if not self.kinds else set()
        kinds = self.kinds | implied | {"time"}
        return replace(self, kinds=kinds, time=None if time == "auto" else time)

    def insists_on(self, kind: str) -> bool:
        given = {"hidden": self.hidden, "lags": self.lags, "groups": self.groups, "time": self.time}
        return self.condition is not None if kind == "conditions" else bool(given.get(kind))

    @property
    def label_columns(self) -> dict[str, str]:
        """The columns that are needed as labels, each with the option that an error speaks of."""
        condition = {} if self.condition is None else {self.condition: "condition"}
        time = {} if self.time is None else {self.time: "time"}
        return dict.fromkeys(self.groups or (), "group") | condition | time


def _group_names(group: Any) -> tuple[str, ...] | None:
    if group is None:
        return None
    if isinstance(group, str):
        return (group,)
    if isinstance(group, int) and not group:
        return ()
    if not isinstance(group, list | tuple) or not all(isinstance(name, str) for name in group):
        raise InputError(f"group must be a column's name, a list of names, or 0, not {group!r}.")
    return tuple(dict.fromkeys(group))


def named_kinds(adjust: Any) -> list[str]:
    if not isinstance(adjust, Collection) or not all(isinstance(word, str) for word in adjust):
        raise InputError(f"adjust must be auto, none or a list of remedies, not {adjust!r}.")
    return [word.strip() for word in (adjust.split(",") if isinstance(adjust, str) else adjust)]


def _kinds(adjust: Any, known: Sequence[str]) -> list[str]:
    words = named_kinds(adjust)
    if words in (["auto"], ["none"]):
        return list(known) * (words == ["auto"])
    for word in words:
        if word.removeprefix("no-") not in known:
            raise InputError(
                f"adjust must be auto, none, or some of {', '.join(known)}, all with or all "
                f"without no- in front; not {word!r}.{suggestion(word, known)}"
            )
    refused = [word.removeprefix("no-") for word in words if word.startswith("no-")]
    if 0 < len(refused) < len(words):
        raise InputError("adjust lists either the remedies to try or those to leave out, not both.")
    return [kind for kind in known if kind not in refused] if refused else words
