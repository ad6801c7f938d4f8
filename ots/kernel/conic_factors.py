"""Newton's matrix of a conic program,  [[G' K G, A'], [A, 0]] = L D L',  row after row and without pivoting.

A is the program's equalities and G its other rows. K is the cones' scaling, and alone changes between iterations.
"""

from typing import NamedTuple

import numpy as np

from ots.kernel.cache import allocating, internal
from ots.kernel.cones import Cones

_CANCELLED = 1e-15  # a pivot that is left with less of its diagonal than this is only rounding
_RIDGE = 1e-13


class Rows(NamedTuple):
    """A sparse matrix. Its indices have no sign, or each use of one would be tested for it."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray


class Factors(NamedTuple):
    place: np.ndarray  # in the order of elimination, by variable and then by equality
    sign: np.ndarray  # of the pivot, by place
    terms: Rows  # by place: what its row of the matrix sums, up to the diagonal
    term_scaling: np.ndarray  # by term: the entry of K that multiplies it
    left: Rows  # by place: its row of L. The values are where `below` has those entries
    below: Rows  # by place: its column of L
    inverse_pivot: np.ndarray
    work: np.ndarray


@allocating
def compressed(size: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Rows:
    start = np.zeros(size + 2, np.uint32)
    for row in rows:
        start[row + 2] += 1
    for row in range(size):
        start[row + 2] += start[row + 1]
    column, value = np.empty(len(rows), np.uint32), np.empty(len(rows))
    for n, row in enumerate(rows):
        column[start[row + 1]], value[start[row + 1]] = columns[n], values[n]
        start[row + 1] += 1
    return Rows(start[:-1], column, value)


@allocating
def analyse(rows: Rows, columns: Rows, cones: Cones, order: np.ndarray, place: np.ndarray) -> Factors:
    """`columns` is the transpose of `rows`. The scaling of an equality must be 1."""
    size, variables, count = len(order), len(columns.start) - 1, len(rows.start) - 1
    # By row: its cone's first row and last, and the entry of K that joins it to row 0, were that in its cone.
    first, last, entry = np.empty(count, np.int64), np.empty(count, np.int64), np.empty(count, np.int64)
    most = at = kept = 0
    for cone in range(cones.scalars + len(cones.sizes)):
        width = 1 if cone < cones.scalars else cones.sizes[cone - cones.scalars] ** 2
        for n in range(width):
            first[at + n], last[at + n], entry[at + n] = at, at + width, kept + n * width - at
        filled = len(rows.column[rows.start[at] : rows.start[at + width]])
        most += filled if cone < cones.equalities else filled**2
        at, kept = at + width, kept + width * width

    terms = Rows(np.zeros(size + 1, np.uint32), np.empty(most, np.uint32), np.empty(most))
    term_scaling, sign, n = np.empty(most, np.uint32), np.empty(size), 0
    for here, unknown in enumerate(order):
        sign[here] = 1.0 if unknown < variables else -1.0
        own, index = (columns, unknown) if unknown < variables else (rows, unknown - variables)
        for a in range(own.start[index], own.start[index + 1]):
            row = np.int64(own.column[a])
            if unknown >= variables or row < cones.equalities:
                other = place[row if unknown >= variables else variables + row]
                if other < here:
                    terms.column[n], terms.value[n], term_scaling[n] = other, own.value[a], 0
                    n += 1
                continue
            for neighbour in range(first[row], last[row]):
                for b in range(rows.start[neighbour], rows.start[neighbour + 1]):
                    other = place[rows.column[b]]
                    if other <= here:
                        terms.column[n], terms.value[n] = other, own.value[a] * rows.value[b]
                        term_scaling[n] = entry[row] + neighbour
                        n += 1
        terms.start[here + 1] = n
    left, below = _fill(terms)
    return Factors(place, sign, terms, term_scaling, left, below, np.empty(size), np.zeros(size))


@allocating
def _fill(terms: Rows) -> tuple[Rows, Rows]:
    """A row of L reaches from each of its terms up the elimination tree."""
    size = len(terms.start) - 1
    parent, seen, counts = np.full(size, -1), np.full(size, -1), np.zeros(size + 1, np.int64)
    for here in range(size):
        seen[here] = here
        for n in range(terms.start[here], terms.start[here + 1]):
            other = np.int64(terms.column[n])
            while seen[other] != here:
                parent[other] = here if parent[other] < 0 else parent[other]
                counts[other + 1] += 1
                seen[other], other = here, parent[other]
    below_start = np.empty(size + 1, np.uint32)
    for here in range(size + 1):
        below_start[here] = counts[here] = counts[here] + (counts[here - 1] if here else 0)
    total = counts[size]
    below = Rows(below_start, np.empty(total, np.uint32), np.empty(total))
    left_start = np.zeros(size + 2, np.uint32)
    for here in range(size):
        seen[here] = size + here
        for n in range(terms.start[here], terms.start[here + 1]):
            other = np.int64(terms.column[n])
            while seen[other] != size + here:
                below.column[counts[other]] = here
                left_start[here + 2] += 1
                counts[other] += 1
                seen[other], other = size + here, parent[other]
        left_start[here + 2] += left_start[here + 1]
    left = Rows(left_start[:-1], np.empty(total, np.uint32), np.empty(total, np.uint32))
    for pivot in range(size):
        for n in range(below.start[pivot], below.start[pivot + 1]):
            slot = left_start[below.column[n] + 1]
            left.column[slot], left.value[slot] = pivot, n
            left_start[below.column[n] + 1] += 1
    return left, below


@internal
def factorise(factors: Factors, scaling: np.ndarray) -> None:
    terms, left, below, row = factors.terms, factors.left, factors.below, factors.work
    row[:] = 0.0
    for here, sign in enumerate(factors.sign):
        for n in range(terms.start[here], terms.start[here + 1]):
            row[terms.column[n]] += terms.value[n] * scaling[factors.term_scaling[n]]
        pivot, gross, row[here] = row[here], abs(row[here]), 0.0
        for n in range(left.start[here], left.start[here + 1]):
            other, slot = left.column[n], left.value[n]
            value, row[other] = row[other], 0.0
            for b in range(below.start[other], slot):
                row[below.column[b]] -= below.value[b] * value
            below.value[slot] = multiplier = value * factors.inverse_pivot[other]
            pivot, gross = pivot - multiplier * value, gross + abs(multiplier * value)
        factors.inverse_pivot[here] = sign / (max(sign * pivot, 0.0) + _CANCELLED * gross + _RIDGE)


@internal
def substitute(factors: Factors, x: np.ndarray) -> None:
    """Overwrites the right-hand side, which is by variable and then by equality, with the solution."""
    below, y = factors.below, factors.work
    for unknown, place in enumerate(factors.place):
        y[place] = x[unknown]
    for here in range(len(y)):
        known = y[here]
        for n in range(below.start[here], below.start[here + 1]):
            y[below.column[n]] -= below.value[n] * known
    for here in range(len(y) - 1, -1, -1):
        value = y[here] * factors.inverse_pivot[here]
        for n in range(below.start[here], below.start[here + 1]):
            value -= below.value[n] * y[below.column[n]]
        y[here] = value
    for unknown, place in enumerate(factors.place):
        x[unknown] = y[place]
