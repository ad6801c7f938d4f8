"""Newton's matrix of a conic program,  [[G' K G, A'], [A, 0]] = L D L',  row after row and without pivoting.

A is the program's equalities and G its other rows. K is the cones' scaling, and alone changes between iterations. So
each entry of the matrix is listed once as a sum of terms, each a constant times one entry of K.

The unknowns are the variables, then the equalities. An unknown's "place" is its position in the order of elimination.

Reference: the up-looking factorisation in Davis, Direct Methods for Sparse Linear Systems (2006), chapter 4.
"""

from typing import NamedTuple

import numpy as np

from ots.kernel.cache import allocating, internal
from ots.kernel.cones import Cones

_CANCELLED = 1e-15  # a pivot that is left with less of its diagonal than this is only rounding
_REGULARISATION = 1e-13


class Rows(NamedTuple):
    """A matrix in compressed sparse rows. Its indices have no sign, or each use of one would be tested for it."""

    start: np.ndarray
    column: np.ndarray
    value: np.ndarray


class Factors(NamedTuple):
    place: np.ndarray  # by unknown
    sign: np.ndarray  # of the pivot, by place
    terms: Rows  # by place: the terms of its row of the matrix, up to the diagonal
    term_scaling: np.ndarray  # by term: the entry of K that multiplies it
    left: Rows  # by place: its row of L. The values are where `below` has those entries
    below: Rows  # by place: its column of L
    inverse_pivot: np.ndarray
    work: np.ndarray


@allocating
def compressed(size: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray) -> Rows:
    """From triplets, by a counting sort."""
    # start[row + 1] is first where the row begins. Filling the row moves it on to where the next one does.
    start = np.zeros(size + 2, np.uint32)
    for row in rows:
        start[row + 2] += 1
    for row in range(size):
        start[row + 2] += start[row + 1]
    column = np.empty(len(rows), np.uint32)
    value = np.empty(len(rows))
    for n, row in enumerate(rows):
        slot = start[row + 1]
        column[slot] = columns[n]
        value[slot] = values[n]
        start[row + 1] += 1
    return Rows(start[:-1], column, value)


@allocating
def analyse(rows: Rows, columns: Rows, cones: Cones, order: np.ndarray, place: np.ndarray) -> Factors:
    """Lists the terms, and finds the pattern of L. `columns` is the transpose of `rows`.

    The terms of A use entry 0 of K, which must be 1 if there are equalities.
    """
    size = len(order)
    variables = len(columns.start) - 1
    row_count = len(rows.start) - 1

    # By row: the rows of its cone. The entry of K that joins it to another of them is scaling_offset[row] + other.
    cone_start = np.empty(row_count, np.int64)
    cone_end = np.empty(row_count, np.int64)
    scaling_offset = np.empty(row_count, np.int64)
    most_terms = first_row = first_entry = 0
    for cone in range(cones.scalars + len(cones.sizes)):
        width = 1 if cone < cones.scalars else cones.sizes[cone - cones.scalars] ** 2
        for n in range(width):
            cone_start[first_row + n] = first_row
            cone_end[first_row + n] = first_row + width
            scaling_offset[first_row + n] = first_entry + n * width - first_row
        nonzeros = len(rows.column[rows.start[first_row] : rows.start[first_row + width]])
        most_terms += nonzeros if cone < cones.equalities else nonzeros**2
        first_row += width
        first_entry += width * width

    terms = Rows(np.zeros(size + 1, np.uint32), np.empty(most_terms, np.uint32), np.empty(most_terms))
    term_scaling = np.empty(most_terms, np.uint32)
    sign = np.empty(size)
    term = 0
    for here, unknown in enumerate(order):
        is_equality = unknown >= variables
        sign[here] = -1.0 if is_equality else 1.0
        # An equality's entries are its row of A. A variable's are its column of A and of G.
        entries = rows if is_equality else columns
        index = unknown - variables if is_equality else unknown
        for a in range(entries.start[index], entries.start[index + 1]):
            crossing = np.int64(entries.column[a])  # a variable for an equality, and a row for a variable
            if is_equality or crossing < cones.equalities:  # a term of A
                other = place[crossing if is_equality else variables + crossing]
                if other < here:
                    terms.column[term] = other
                    terms.value[term] = entries.value[a]
                    term_scaling[term] = 0
                    term += 1
                continue
            for row in range(cone_start[crossing], cone_end[crossing]):  # terms of G' K G
                for b in range(rows.start[row], rows.start[row + 1]):
                    other = place[rows.column[b]]
                    if other <= here:
                        terms.column[term] = other
                        terms.value[term] = entries.value[a] * rows.value[b]
                        term_scaling[term] = scaling_offset[crossing] + row
                        term += 1
        terms.start[here + 1] = term

    left, below = _fill(terms)
    return Factors(place, sign, terms, term_scaling, left, below, np.empty(size), np.zeros(size))


@allocating
def _fill(terms: Rows) -> tuple[Rows, Rows]:
    """The pattern of L, by rows and by columns. A row reaches from each of its terms up the elimination tree."""
    size = len(terms.start) - 1

    # Build the tree, and count each column's entries
    parent = np.full(size, -1)
    visited = np.full(size, -1)
    next_slot = np.zeros(size + 1, np.int64)
    for here in range(size):
        visited[here] = here
        for n in range(terms.start[here], terms.start[here + 1]):
            other = np.int64(terms.column[n])
            while visited[other] != here:
                visited[other] = here
                next_slot[other + 1] += 1
                if parent[other] < 0:
                    parent[other] = here
                other = parent[other]
    below_start = np.zeros(size + 1, np.uint32)
    for here in range(size):
        next_slot[here + 1] += next_slot[here]
        below_start[here + 1] = next_slot[here + 1]
    total = next_slot[size]

    # Walk it again to list the columns, and count each row's entries
    below = Rows(below_start, np.empty(total, np.uint32), np.empty(total))
    left_start = np.zeros(size + 2, np.uint32)
    for here in range(size):
        mark = size + here  # unlike any of the first walk
        visited[here] = mark
        for n in range(terms.start[here], terms.start[here + 1]):
            other = np.int64(terms.column[n])
            while visited[other] != mark:
                visited[other] = mark
                below.column[next_slot[other]] = here
                next_slot[other] += 1
                left_start[here + 2] += 1
                other = parent[other]
        left_start[here + 2] += left_start[here + 1]

    # Transpose, by the counting sort of `compressed`
    left = Rows(left_start[:-1], np.empty(total, np.uint32), np.empty(total, np.uint32))
    for column in range(size):
        for n in range(below.start[column], below.start[column + 1]):
            row = below.column[n]
            slot = left_start[row + 1]
            left.column[slot] = column
            left.value[slot] = n
            left_start[row + 1] += 1
    return left, below


@internal
def factorise(factors: Factors, scaling: np.ndarray) -> None:
    terms, left, below = factors.terms, factors.left, factors.below
    row = factors.work
    row[:] = 0.0
    for here, sign in enumerate(factors.sign):
        # Assemble this row of the matrix
        for n in range(terms.start[here], terms.start[here + 1]):
            row[terms.column[n]] += terms.value[n] * scaling[factors.term_scaling[n]]
        pivot = row[here]
        magnitude = abs(pivot)  # of all that is summed into the pivot
        row[here] = 0.0

        # A sparse triangular solve turns it into this row of L
        for n in range(left.start[here], left.start[here + 1]):
            other = left.column[n]
            slot = left.value[n]
            value = row[other]
            row[other] = 0.0
            for b in range(below.start[other], slot):
                row[below.column[b]] -= below.value[b] * value
            multiplier = value * factors.inverse_pivot[other]
            below.value[slot] = multiplier
            pivot -= multiplier * value
            magnitude += abs(multiplier * value)

        # Whatever rounding did, the pivot keeps the sign that it must have
        factors.inverse_pivot[here] = sign / (max(sign * pivot, 0.0) + _CANCELLED * magnitude + _REGULARISATION)


@internal
def substitute(factors: Factors, x: np.ndarray) -> None:
    """Overwrites the right-hand side, which is by unknown, with the solution."""
    below = factors.below
    y = factors.work
    for unknown, place in enumerate(factors.place):
        y[place] = x[unknown]
    # Forward: y = L^-1 y
    for here in range(len(y)):
        known = y[here]
        for n in range(below.start[here], below.start[here + 1]):
            y[below.column[n]] -= below.value[n] * known
    # Backward: y = L'^-1 D^-1 y
    for here in range(len(y) - 1, -1, -1):
        value = y[here] * factors.inverse_pivot[here]
        for n in range(below.start[here], below.start[here + 1]):
            value -= below.value[n] * y[below.column[n]]
        y[here] = value
    for unknown, place in enumerate(factors.place):
        x[unknown] = y[place]
