"""Splits made plainly, on MATPOWER's tables, apart from the product."""

import itertools

import numpy as np
from grids import is_connected


def with_split(ppc, split):
    bus, gen, branch = (ppc[name].copy() for name in ("bus", "gen", "branch"))
    (old,), number = np.flatnonzero(bus[:, 0] == split["bus"]), bus[:, 0].max() + 1
    new = bus[old].copy()
    new[:2] = number, 2 if split["generators"] else 1
    for columns, moves in (([2, 3], split["load"]), ([4, 5], split["shunt"])):
        (bus[old] if moves else new)[columns] = 0
    gen[[row - 1 for row in split["generators"]], 0] = number
    for row in split["branches"]:
        branch[row - 1, :2] = np.where(branch[row - 1, :2] == split["bus"], number, branch[row - 1, :2])
    if split["bus"] not in gen[:, 0] and split["generators"]:
        new[1], bus[old, 1] = bus[old, 1], 1
    return ppc | {"bus": np.vstack([bus, new]), "gen": gen, "branch": branch}


def sections(ppc, split):
    """What each of the two sections holds. A split and its mirror image give the same."""
    divided = with_split(ppc, split)

    def held_by(bus):
        is_closed_there = (divided["branch"][:, :2] == bus[0]).any(axis=1) & (divided["branch"][:, 10] > 0)
        branches = tuple(np.flatnonzero(is_closed_there) + 1)
        generators = tuple(np.flatnonzero(divided["gen"][:, 0] == bus[0]) + 1)
        return branches, generators, tuple(bus[2:6])

    (old,) = divided["bus"][divided["bus"][:, 0] == split["bus"]]
    return split["bus"], frozenset([held_by(old), held_by(divided["bus"][-1])])


def subsets(items):
    return (list(chosen) for size in range(len(items) + 1) for chosen in itertools.combinations(items, size))


def every_split(ppc):
    """Of two mirror images, the one in which the bus's first branch stays."""
    for bus in ppc["bus"]:
        rows = (np.flatnonzero((ppc["branch"][:, :2] == bus[0]).any(axis=1) & (ppc["branch"][:, 10] > 0)) + 1).tolist()
        units = (np.flatnonzero(ppc["gen"][:, 0] == bus[0]) + 1).tolist()
        flags = ({False, bool(bus[columns].any())} for columns in ([2, 3], [4, 5]))
        for parts in itertools.product(subsets(rows[1:]), subsets(units), *flags):
            split = {"bus": int(bus[0])} | dict(zip(("branches", "generators", "load", "shunt"), parts))
            if 2 <= len(split["branches"]) <= len(rows) - 2 and is_connected(with_split(ppc, split)):
                yield split
