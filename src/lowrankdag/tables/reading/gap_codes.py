"""Numbers that stand for a gap, such as −999: those that the user names, and those that show."""

import re
from collections.abc import Collection, Sequence
from functools import lru_cache

import numpy as np

from lowrankdag.arrays import Floats
from lowrankdag.errors import counted, listing
from lowrankdag.tables.table import Table, numeral

SAMPLE_ROWS = 5000
MANY_VALUES = 12  # With fewer, a round number far from the rest may be a dose.
# How far from the other values, in units of their range, a code is certain, and is suspected.
NINES_FAR, ROUND_FAR, SUSPECT = 2.0, 5.0, 0.6
_NINES = re.compile(r"9{2,}[0-8]?|9[78]|7{2,}|8{2,}|6{3,}|1{4,}|99925|3276[78]|65535|214748364[78]")
_ROUND = re.compile(r"\d0*")


def with_codes_as_gaps(table: Table, codes: Sequence[float], others: Collection[str]) -> Table:
    """``others`` are columns that do not hold measurements."""
    if not codes:
        return table
    with np.errstate(over="ignore"):  # A column may have been stored in single precision.
        both = np.concatenate([codes, np.array(codes, np.float32)])
    measured = np.array([name not in others for name in table.names])
    return table.mapped(lambda block: np.where(np.isin(block, both) & measured, np.nan, block))


def with_likely_codes_as_gaps(table: Table) -> Table:
    """A repeated round value far outside a column's others is a gap; a nearer one is mentioned."""
    summary = table.summary
    ends = np.array([summary.lowest, summary.highest]).T
    short = np.isclose(np.round(ends.clip(-1e9, 1e9), 3), ends.clip(-1e9, 1e9), rtol=1e-7, atol=0)
    suspects = np.array(
        [
            j
            for j in np.flatnonzero(short.any(axis=1))
            if any(map(_look, ends[j].tolist())) and table.names[j] not in table.labels
        ]
    )
    if not len(suspects):
        return table
    sample, outlying = table.in_order(suspects).sample(SAMPLE_ROWS), {}
    low, high = summary.lowest[suspects], summary.highest[suspects]
    widest = np.fmax.reduce(np.diff(np.sort(np.vstack([sample, low, high]), axis=0), axis=0))
    apart = ((widest > 0.1 * (high - low)) | (low < 0)) & ((widest > 1) | ~summary.whole[suspects])
    for j, column in zip(suspects[apart].tolist(), sample.T[apart], strict=True):
        seen = np.append(column[~np.isnan(column)], [summary.lowest[j], summary.highest[j]])
        distinct = np.unique(seen).tolist()
        found = _outlying(distinct) + _outlying(distinct[::-1])
        if found and len(distinct) > len(found) + 1:
            outlying[j] = found, len(distinct) - len(found)
    if not outlying:
        return table

    counts = {j: np.zeros(len(codes), int) for j, (codes, _) in outlying.items()}
    ranges = dict.fromkeys(outlying, (np.inf, -np.inf))
    for block in table.blocks():
        for j, (codes, _) in outlying.items():
            equal = block[:, j, None] == codes
            counts[j] += equal.sum(axis=0)
            rest = block[~equal.any(axis=1), j]
            ranges[j] = (
                np.fmin.reduce(rest, initial=ranges[j][0]),
                np.fmax.reduce(rest, initial=ranges[j][1]),
            )
    verdicts = {
        (j, code): (_verdict(code, int(count), *ranges[j], variety), int(count))
        for j, (codes, variety) in outlying.items()
        for code, count in zip(codes, counts[j], strict=True)
    }
    # A code that is certain in one column is the table's code.
    certain = {code for (_, code), (verdict, _) in verdicts.items() if verdict == "gap"}
    gaps: dict[int, list[float]] = {}
    taken: dict[float, list[tuple[str, int]]] = {}
    doubted: dict[float, list[tuple[str, int]]] = {}
    for (j, code), (verdict, count) in verdicts.items():
        if verdict and code in certain and (verdict == "gap" or _look(code) == "nines"):
            gaps.setdefault(j, []).append(code)
            taken.setdefault(code, []).append((table.names[j], count))
        elif verdict and (count > 1 or (_look(code) == "nines" and not 0 < code < 999)):
            doubted.setdefault(code, []).append((table.names[j], count))

    def emptied(block: Floats) -> Floats:
        block = block.copy()
        for j, codes in gaps.items():
            block[np.isin(block[:, j], codes), j] = np.nan
        return block

    if gaps:
        table = table.mapped(emptied).noting(
            f"Read as missing, being far from all other values: {_described(taken)}. "
            "If they were measured, set missing to none."
        )
    if doubted:
        table = table.noting(
            f"Kept, though far from the other values: {_described(doubted)}. "
            "If that is a code for a gap, name it in missing."
        )
    return table


@lru_cache(maxsize=1024)
def _look(value: float) -> str | None:
    """Whether people choose such a number as a code, and of which kind it is."""
    if not abs(value) < np.inf or (value and abs(value) < 1):
        return None
    digits = f"{abs(value):.10g}" if abs(value) > 1e5 else f"{abs(value):.7g}"
    if _NINES.fullmatch(digits.replace(".", "").partition("e")[0]) or abs(value) >= 1e20:
        return "nines"
    return "round" if _ROUND.fullmatch(digits.partition("e")[0]) else None


def _outlying(distinct: list[float]) -> list[float]:
    """The first few values, if they look like codes and stand apart from all that follow."""
    found: list[float] = []
    for k in range(min(4, len(distinct) - 2)):
        if not _look(distinct[k]):
            break
        # Codes at the other end must not hide these.
        end = len(distinct) - 1
        while end > max(k + 2, len(distinct) - 4) and _look(distinct[end]) == "nines":
            end -= 1
        distance, extent = abs(distinct[k + 1] - distinct[k]), abs(distinct[end] - distinct[k + 1])
        apart = max(SUSPECT, 1.5 / (end - k - 1))  # On a short scale, a step is much of the range.
        if distance > apart * extent or (distinct[k] < 0 < distinct[k + 1] < distinct[end]):
            found = distinct[: k + 1]
    return found


def _verdict(code: float, count: int, low: float, high: float, variety: int) -> str | None:
    if not high > low:
        return None
    far = max(low - code, code - high) / (high - low)
    nines, varied = _look(code) == "nines", variety >= MANY_VALUES
    alone_below_zero = code < 0 <= low
    if nines and (far > NINES_FAR or (alone_below_zero and far > SUSPECT)):
        return "gap" if count > 1 else "doubt"
    if code == -9 and alone_below_zero and far > 1 and count > 1:
        return "gap"
    if code and varied and far > ROUND_FAR:
        return "gap" if count > 1 else "doubt"
    if far > NINES_FAR and high - low == variety - 1 >= 3:  # The other levels are a scale.
        return "doubt"
    if far > SUSPECT and (nines or varied or code in (9, -9) or (alone_below_zero and variety > 3)):
        return "doubt"
    return "doubt" if alone_below_zero and varied and (nines or code == -1) and count > 4 else None


def _described(found: dict[float, list[tuple[str, int]]]) -> str:
    return "; ".join(
        f"{numeral(code)} in {counted(sum(count for _, count in where), 'cell')} of "
        f"{listing((name for name, _ in where), 6)}"
        for code, where in list(found.items())[:6]
    )
