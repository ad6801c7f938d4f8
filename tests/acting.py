"""Actions carried out on MATPOWER's tables, apart from the product, and grids that have room for each kind."""

import itertools

import numpy as np
from grids import is_connected, random_case

SHIFTS = np.linspace(-6, 6, 5)  # degrees, by position


def case_with_open_branches(seed, linear=False):
    """Two branches are open, and row 3 is a phase shifter between two of its steps."""
    ppc = random_case(seed, buses=5, extra=3, linear=linear)
    ppc["branch"][[seed % 2, 7], 10] = 0
    return ppc


def steps_file(folder, rows=(3,), shifts=SHIFTS):
    path = folder / "taps.csv"
    lines = [f"{row},{shifts[0]},{shifts[-1]},{len(shifts)}\n" for row in rows]
    path.write_text("row,min_deg,max_deg,steps\n" + "".join(lines))
    return path


def after(ppc, actions, shifts=SHIFTS):
    """Each is a kind, a row from 1, and a tap's position."""
    branch = ppc["branch"].copy()
    for kind, row, position in actions:
        if kind == "tap":
            branch[row - 1, 9] = shifts[int(position)]
        else:
            branch[row - 1, 10] = {"open": 0, "close": 1}[kind]
    return ppc | {"branch": branch}


def actions_of(fields):
    return [(record["kind"], record["branch"], record["value"]) for record in fields["plan_actions"]]


def as_given(actions):
    return [f"{kind} {row}" if position is None else f"{kind} {row} {position:g}" for kind, row, position in actions]


def every_plan(ppc, n_sw, closable=True, taps=(), shifts=SHIFTS):
    """All that leave the grid in one piece."""
    statuses = enumerate(ppc["branch"][:, 10], 1)
    switches = [("open" if status else "close", row, None) for row, status in statuses if status or closable]
    moves = [[None, *(("tap", row, position) for position in range(len(shifts)))] for row in taps]
    for size in range(n_sw + 1):
        for switched in itertools.combinations(switches, size):
            if is_connected(after(ppc, switched)):
                for moved in itertools.product(*moves):
                    yield [*switched, *filter(None, moved)]
