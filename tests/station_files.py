"""Grids with switches, in pandapower and in PSS/E RAW."""

import math

import pandapower as pp

KV = 100.0


def double_busbar_net(ppc):
    """As `node_breaker.py` builds it, with the same names, but every branch is a line."""
    net = pp.create_empty_network(sn_mva=ppc["baseMVA"])
    limits = {"vn_kv": KV, "min_vm_pu": 0.9, "max_vm_pu": 1.1}
    busbars = {}
    for number in ppc["bus"][:, 0].astype(int):
        busbars[number] = [pp.create_bus(net, name=f"V{number}{letter}", type="b", **limits) for letter in "ab"]
        pp.create_switch(net, *busbars[number], et="b", type="CB", name=f"V{number}coupler")

    def bay(feeder, number):
        node = pp.create_bus(net, type="n", **limits)
        for letter, busbar in zip("ab", busbars[int(number)]):
            pp.create_switch(net, busbar, node, "b", letter == "a", "DS", name=f"{feeder}@{number:.0f}{letter}")
        return node

    for number, _, p, q in ppc["bus"][:, :4]:
        if p:
            pp.create_load(net, bay(f"D{number:.0f}", number), p, q, controllable=False)
    for row, (unit, cost) in enumerate(zip(ppc["gen"], ppc["gencost"]), 1):
        ranges = {"min_p_mw": unit[9], "max_p_mw": unit[8], "min_q_mvar": unit[4], "max_q_mvar": unit[3]}
        own = pp.create_gen(net, bay(f"G{row}", unit[0]), unit[1], slack=row == 1, controllable=True, **ranges)
        pp.create_poly_cost(net, own, "gen", cp1_eur_per_mw=cost[5], cp2_eur_per_mw2=cost[4])
    ohms = KV**2 / ppc["baseMVA"]
    for row, (start, end, r, x, _, rating) in enumerate(ppc["branch"][:, :6], 1):
        ends = bay(f"L{row}", start), bay(f"L{row}", end)
        values = 1.0, r * ohms, x * ohms, 0.0, rating / (math.sqrt(3) * KV)
        line = pp.create_line_from_parameters(net, *ends, *values, name=f"L{row}", max_loading_percent=100.0)
        for node, number in zip(ends, (start, end)):
            pp.create_switch(net, node, line, "l", type="CB", name=f"L{row}@{number:.0f}")
    return net


def _station():
    """Bus 3 has two busbars, nodes 1 and 2. The line to bus 5 cannot reach the second."""
    feeders = ["'B', 1, '1'", "'B', 2, '1'", "'B', 4, '1'", "'B', 5, '1'", "'L', '1'"]
    nodes = ["1, 'BB1', 3, 1, 1.0, 0.0", "2, 'BB2', 3, 1, 1.0, 0.0"]
    switches = ["1, 2, '1', 'COUPLER', 2, 1, 1, 0.0001, 0.0, 0.0, 0.0"]
    terminals = []
    for bay, feeder in enumerate(feeders, 1):
        inner, outer = 2 * bay + 1, 2 * bay + 2
        nodes += [f"{node}, 'N{node}', 3, 1, 1.0, 0.0" for node in (inner, outer)]
        for busbar in (1,) if bay == 4 else (1, 2):
            switches.append(f"{busbar}, {inner}, '1', 'D{bay}{busbar}', 3, {2 - busbar}, 1, 0.0001, 0.0, 0.0, 0.0")
        switches.append(f"{inner}, {outer}, '1', 'B{bay}', 2, 1, 1, 0.0001, 0.0, 0.0, 0.0")
        terminals.append(f"3, {outer}, {feeder}")
    return "\n".join(["1, 'MIDDLE', 0.0, 0.0, 0.1", *nodes, "0", *switches, "0", *terminals, "0"])


def _lines():
    ends = [
        (1, 2, 0.04),
        (1, 3, 0.02),
        (2, 3, 0.05),
        (3, 4, 0.06),
        (3, 5, 0.07),
        (4, 5, 0.08),
        (1, 5, 0.12),
        (1, 4, 0.1),
    ]
    rest = ", ".join(["0.0"] * 15)
    return "\n".join(f"{a}, {b}, '1', {x / 10:g}, {x}, 0.02, '', 200.0, {rest}, 1, 1, 0.0, 1, 1.0" for a, b, x in ends)


_BUS = "{0}, 'BUS {0}', 230.0, {1}, 1, 1, 1, 1.0, 0.0, 1.1, 0.9, 1.1, 0.9"
_LOAD = "{}, '1', 1, 1, 1, {}, 10.0, 0.0, 0.0, 0.0, 0.0, 1, 1, 0, 0.0, 0.0, 0, ''"
_UNIT = "{}, '1', {}, 0.0, 400.0, -400.0, 1.03, 0, 0, 100.0, 0.0, 1.0, 0.0, 0.0, 1.0, 1, 100.0, 500.0, 0.0, 0, 1, 1.0"
RAW_WITH_STATION = "\n".join(
    [
        "0, 100.00, 35, 0, 0, 50.00\nFive buses, and a remark of the user's\n\n0",
        *(_BUS.format(bus, kind) for bus, kind in enumerate((3, 2, 1, 1, 1), 1)),
        "0",
        *(_LOAD.format(*load) for load in ((3, 40.0), (4, 120.0), (5, 60.0))),
        "0\n0",
        *(_UNIT.format(*unit) for unit in ((1, 150.0), (2, 70.0))),
        "0",
        _lines(),
        *["0"] * 16,
        _station(),
        "0\nQ\n",
    ]
)

UCTE = """##C 2007.05.01
Five nodes, two of them coupled, and a phase shifter
##N
##ZAL
A0000111 NORTH        0 3 405.00 0.00000 0.00000 -300.00 -0.0000 -10.000 -600.00 300.000 -300.00
A0000211              0 2 402.00 50.0000 10.0000 -100.00 -0.0000 -5.0000 -300.00 200.000 -200.00
A0000311              0 0        120.000 30.0000 0.00000 0.00000
A0000312              0 0        80.0000 20.0000 0.00000 0.00000
A0000411              0 0        150.000 40.0000 0.00000 0.00000
A0000412              0 0        0.00000 0.00000 0.00000 0.00000
##L
A0000111 A0000211 1 0 2.0000 20.000 100.0000   1000
A0000111 A0000311 1 0 3.0000 30.000 100.0000    900
A0000111 A0000312 1 0 3.0000 25.000 100.0000    900
A0000211 A0000311 1 0 2.0000 22.000 100.0000    900
A0000211 A0000411 1 0 2.0000 28.000 100.0000    900
A0000211 A0000411 2 8 2.0000 28.000 100.0000    900
A0000312 A0000412 1 0 1.0000 15.000 100.0000    900
A0000111 A0000411 1 0 4.0000 45.000 100.0000    900
A0000311 A0000312 1 2 0.0000 0.0000 0.000000   2000
##T
A0000411 A0000412 1 0 400.0 400.0 1000. 0.2000 10.000 0.000000 0.0000    900
##R
A0000411 A0000412 1                    0.680 90.00 16   0       SYMM
"""
