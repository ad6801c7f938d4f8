"""`ots check`: what was read from a case, and what looks wrong."""

from argparse import Namespace

import numpy as np

from ots.io.load import load_case


def main(options: Namespace) -> int:
    grid = load_case(options.case)
    case, buses, gens, lines, mva = grid.case, grid.buses, grid.generators, grid.branches, grid.base_mva
    own, bridges = ~gens.is_converter, len(grid.graph.bridges())
    load, capacity, islands = buses.pd.sum() * mva, gens.pmax[own].sum() * mva, int(buses.is_reference.sum())
    kinds = sorted({"piecewise linear" if cost.lines else "polynomial" for cost in grid.costs})
    facts = {
        "Case": f"{case.source} (base {mva:g} MVA)",
        "Buses": f"{len(buses):,} in service of {len(case.bus):,}",
        "Generators": f"{own.sum():,} in service of {len(case.gen):,}",
        "Branches": f"{len(lines):,} in service of {len(case.branch):,}; {np.isfinite(lines.rating).sum():,} rated",
        "DC lines": f"{len(grid.dc_lines):,} in service of {len(case.dcline):,}",
        "Load": f"{load:,.2f} MW, {buses.qd.sum() * mva:,.2f} MVAr",
        "Capacity": f"{capacity:,.2f} MW",
        "Costs": " and ".join(kinds) + ", also on reactive power" * any(cost.reactive for cost in grid.costs) or "none",
        "Islands": f"{islands:,}",
        "Can be opened": f"{len(lines) - bridges:,} branches, at most {len(lines) - len(buses) + islands:,} at once",
    }
    warnings = list(grid.warnings)
    if not len(case.gencost):
        warnings.append("The case has no generator costs; solve it with costs=FILE or costs=losses.")
    if load > capacity:
        warnings.append("The load exceeds the capacity, so there is no feasible dispatch.")
    if not all(cost.is_convex_quadratic for cost in grid.costs):
        warnings.append("Some costs are concave or of a degree above two; only ac_opf can hold them.")
    print(*(f"{name:<14} {text}" for name, text in facts.items()), *(f"warning: {text}" for text in warnings), sep="\n")
    return 0
