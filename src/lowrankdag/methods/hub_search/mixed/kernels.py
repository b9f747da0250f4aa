"""The passes over the rows that the family scores need."""

import math
from typing import NamedTuple

import numpy as np

from lowrankdag.arrays import Floats, Ints
from lowrankdag.running.kernels import entry, kernel

PRIORS = 12  # A constant here, so that the loops over them are unrolled.


class Unusual(NamedTuple):
    """A slot for each code of each variable, but for its commonest."""

    present: Ints  # For each row, a byte of 0 or 1 for each slot, eight to a word.
    owner: np.ndarray  # The variable of each slot.


@entry
def refine(numbers: Ints, codes: Ints, levels: int, renumbered: Ints) -> int:
    """Split numbered groups of rows by their codes; with room in ``renumbered``, leave no holes.

    Returns how many groups there then are.
    """
    for row in range(len(numbers)):
        numbers[row] = numbers[row] * levels + codes[row]
    count = 0
    if len(renumbered):
        for row, number in enumerate(numbers):
            if not renumbered[number]:
                count += 1
                renumbered[number] = count
            numbers[row] = renumbered[number] - 1
    return count


@entry
def table_evidence(
    combination: Ints,
    level: Ints,
    rising: Floats,
    of_all: Floats,
    first: Ints,
    counts: Ints,
    evidence: Floats,
) -> None:
    """Fill ``counts``, by combination and level, and add up their log evidence.

    ``rising[first[k] + c]`` holds, for each prior, the log rising factorial of c rows at
    level k. ``of_all[c]`` is for all the rows of a combination.
    """
    for row in range(len(level)):
        counts[combination[row], level[row]] += 1
    for line in counts:
        total = 0
        for k, count in enumerate(line):
            if count:
                total += count
                for a in range(PRIORS):
                    evidence[a] += rising[first[k] + count, a]
        if total:
            for a in range(PRIORS):
                evidence[a] -= of_all[total, a]


@entry
def evidence_changes(
    combination: Ints,
    level: Ints,
    rising: Floats,
    of_all: Floats,
    first: Ints,
    counts: Ints,
    unusual: Unusual,
    order: Ints,
    spare: Ints,
    words: tuple[Ints, Ints],
    changes: Floats,
) -> None:
    """How that evidence changes if each variable splits the combinations. Spoils ``counts``.

    A variable changes nothing in rows where it has its commonest code, so those are not visited.
    """
    end = 0
    for c in range(len(counts)):  # A counting sort, which leaves each cell's end in its count.
        for k in range(counts.shape[1]):
            counts[c, k], end = end, end + counts[c, k]
    for row in range(len(level)):
        order[counts[combination[row], level[row]]] = row
        counts[combination[row], level[row]] += 1

    in_cell, in_all = spare[0], spare[1]
    start = 0
    for ends in counts:
        opening = start
        if ends[-1] - opening > 1:  # One row is as likely however it is split.
            for k, end in enumerate(ends):
                for part in range(start, end, 255):
                    _count(unusual.present, order[part : min(part + 255, end)], words, in_cell)
                if end > start:
                    for slot in range(len(in_cell)):
                        in_all[slot] += in_cell[slot]
                    _split(rising[first[k] :], end - start, in_cell, unusual, spare, 1.0, changes)
                start = end
            _split(of_all, start - opening, in_all, unusual, spare, -1.0, changes)
        start = ends[-1]


@kernel
def _count(present: Ints, rows: Ints, words: tuple[Ints, Ints], counts: Ints) -> None:
    """Add up eight slots at a time. ``words`` is one array, as words and as bytes."""
    sums, as_bytes = words
    for word in range(0, len(sums), 4):
        a = b = c = d = np.uint64(0)
        for row in rows:
            four = present[row, word:]
            a, b, c, d = a + four[0], b + four[1], c + four[2], d + four[3]
        sums[word], sums[word + 1], sums[word + 2], sums[word + 3] = a, b, c, d
    for slot in range(len(counts)):
        counts[slot] += as_bytes[slot]


@kernel
def _split(
    rising: Floats, size: int, counts: Ints, unusual: Unusual, spare: Ints, sign: float, out: Floats
) -> None:
    """Take each slot's rows out of its variable's commonest code, and clear the counts."""
    if size > 1:
        slots, met = spare[2], np.uint64(0)
        for slot in range(len(unusual.owner)):
            slots[met] = slot
            met += np.uint64(counts[slot] != 0)
        last, left = -1, size
        for slot in slots[:met]:
            j, count = unusual.owner[slot], counts[slot]
            left, last = left if j == last else size, j
            had, takes, keeps, changes = rising[left], rising[count], rising[left - count], out[j]
            for a in range(PRIORS):
                changes[a] += sign * (takes[a] + keeps[a] - had[a])
            left -= count
    for slot in range(len(counts)):
        counts[slot] = 0


@entry
def group_products(groups: Ints, design: Floats, products: Floats) -> None:
    """Add each row's outer product with itself to its group's matrix."""
    for row, group in enumerate(groups):
        for a in range(design.shape[1]):
            for b in range(design.shape[1]):
                products[group, a, b] += design[row, a] * design[row, b]


@entry
def logit_pass(
    terms: Ints,
    heights: Floats,
    level: Ints,
    repeats: Floats,
    slopes: Floats,
    gradient: Floats,
    hessian: Floats,
    spare: Floats,
) -> float:
    """The log-likelihood of a multinomial logit, with its gradient and its Hessian's upper half.

    A row is a few ``terms``, in rising order, and their ``heights``. ``slopes`` is indexed by
    term, then by level less one: level 0 is the reference.
    """
    others, chance, curvature = slopes.shape[1], spare[0], spare[1]
    total = 0.0
    for row in range(len(level)):
        highest = 0.0
        for k in range(others):
            odds = 0.0
            for a in range(terms.shape[1]):
                odds += slopes[terms[row, a], k] * heights[row, a]
            chance[k], highest = odds, max(highest, odds)
        own = chance[level[row] - 1] if level[row] else 0.0
        norm = math.exp(-highest) if highest else 1.0
        for k in range(others):
            chance[k] = math.exp(chance[k] - highest) if chance[k] < highest else 1.0
            norm += chance[k]
        total += repeats[row] * (own - highest - math.log(norm))
        for k in range(others):
            chance[k] /= norm
        for a in range(terms.shape[1]):
            term, height = terms[row, a], repeats[row] * heights[row, a]
            for k in range(others):
                gradient[term, k] += height * ((level[row] == k + 1) - chance[k])
        for k in range(others):
            for m in range(others):
                curvature[k * others + m] = repeats[row] * chance[k] * ((k == m) - chance[m])
        for a in range(terms.shape[1]):
            for b in range(a, terms.shape[1]):
                block, both = (
                    hessian[terms[row, a], terms[row, b]],
                    heights[row, a] * heights[row, b],
                )
                for km in range(others * others):
                    block[km] += both * curvature[km]
    return total
