"""Names each difference between our reading of a network and the problem that pandapower's runopp builds from it."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ots.errors import listing
from ots.grid.columns import BRANCH, BUS, COST, GEN, PIECEWISE, BusType
from ots.io.cases.pandapower.grid import INNER_VOLTAGES
from ots.io.cases.pandapower.units import SIGNS, Unit, cost_row
from ots.io.cases.rows import Rows

_UNLIMITED = 1e9  # what runopp puts for a missing limit
_CONSUMER = "a load, storage unit or DC line"

Difference = tuple[str, object]  # a cause, and an element to which it applies


def differences(net: Any, rows: Rows, units: list[Unit], at: dict[int, int]) -> list[str]:
    """`net` is a copy to spoil, and `at` gives our number for each of its buses."""
    found = [*_dc_lines(net)]
    try:
        problem = _problem(net)
    except Exception as error:  # pandapower reports bad tables with any kind of exception
        lacks_limits = "OPF parameters" in str(error)
        cause = "a column of limits is missing" if lacks_limits else f"{type(error).__name__}: {error}"
        notes = [f"pandapower's runopp cannot take this network ({cause}), so it has no cost to match."]
    else:
        notes = []
        found += _buses(net, rows, units, at)
        found += _inner_buses(net, rows, at)
        found += _units(net, problem, rows, units)
    elements = defaultdict(list)
    for cause, element in dict.fromkeys(found):
        elements[cause].append(element)
    return notes + [f"Differs from runopp at {listing(these)}: {cause}." for cause, these in elements.items()]


def _problem(net: Any) -> dict[str, Any]:
    """runopp's own steps, with its defaults, short of solving."""
    from pandapower.auxiliary import _add_auxiliary_elements, _init_runopp_options
    from pandapower.opf.validate_opf_input import _check_necessary_opf_parameters
    from pandapower.pd2ppc import _pd2ppc

    _check_necessary_opf_parameters(net, logging.getLogger("pandapower"))
    _init_runopp_options(
        net,
        calculate_voltage_angles=True,
        check_connectivity=True,
        switch_rx_ratio=2,
        delta=0,
        init="flat",
        numba=False,
        trafo3w_losses="hv",
    )
    _add_auxiliary_elements(net)
    net["_ppc"], problem = _pd2ppc(net)
    return dict(problem)


def _dc_lines(net: Any) -> Iterator[Difference]:
    for index, line in net.dcline.iterrows():
        if not line.in_service and net.dcline.in_service.any():
            yield "a DC line that is out of service upsets runopp's balance of the others", f"dcline {index}"
        if line.in_service and line.loss_mw and net.sn_mva != 1:
            yield "runopp multiplies loss_mw by the network's sn_mva", f"dcline {index}"
        if line.in_service and line.p_mw <= 0 and line.loss_percent:
            yield "on a reversed DC line, loss_percent is a loss here and a gain in runopp", f"dcline {index}"


def _buses(net: Any, rows: Rows, units: list[Unit], at: dict[int, int]) -> Iterator[Difference]:
    theirs = net._ppc["bus"].real
    position = net._pd2ppc_lookups["bus"]
    supplied = {at[unit.element.bus] for unit in units if unit.element.in_service}
    supplied |= {at[bus] for line in net.dcline.itertuples() if line.in_service for bus in (line.from_bus, line.to_bus)}
    members = defaultdict(list)
    for index, number in at.items():
        members[number].append(index)
    limits = net.bus.reindex(columns=["min_vm_pu", "max_vm_pu"]).astype(float)
    for number, indices in members.items():
        ours = rows.buses[number]
        other = theirs[position[indices[0]]]
        if other[BUS.BUS_TYPE] == BusType.NONE:
            if ours[BUS.BUS_TYPE] != BusType.NONE and (number in supplied or ours[BUS.PD] or ours[BUS.QD]):
                yield "runopp leaves out an island without a slack, with its loads and units", f"bus {number}"
        elif len(indices) > 1 and len(limits.loc[indices].drop_duplicates()) > 1:
            yield "of buses that switches join, all voltage limits hold here, and one bus's in runopp", f"bus {number}"
        elif not _same_voltages(ours, other):
            if limits.loc[number].isna().any():
                cause = "a missing min_vm_pu or max_vm_pu is 0.9 or 1.1 here, and 0 or 2 in runopp"
            else:
                cause = "the voltage limits of a bus and all its units hold here, and runopp lets one replace another"
            yield cause, f"bus {number}"


def _inner_buses(net: Any, rows: Rows, at: dict[int, int]) -> Iterator[Difference]:
    """Those that the conversion adds."""
    theirs = net._ppc["bus"].real
    own_buses = set(at.values())
    lowest, highest = INNER_VOLTAGES
    for identifier, branch, other in zip(
        rows.branch_labels, rows.tables["branch"], net._ppc["branch"].real, strict=True
    ):
        for end in (BRANCH.F_BUS, BRANCH.T_BUS):
            inner = theirs[int(other[end])]
            if branch[end] in own_buses or not branch[BRANCH.BR_STATUS] or inner[BUS.BUS_TYPE] == BusType.NONE:
                continue
            if identifier.startswith("xward"):
                yield "the internal voltage is held at vm_pu here, and is free in runopp", identifier
            elif inner[BUS.VMIN] > lowest or inner[BUS.VMAX] < highest:
                yield "runopp limits the voltage at a star point or an open end", " ".join(identifier.split()[:2])


def _same_voltages(ours: Sequence[float], theirs: Sequence[float]) -> bool:
    return all(abs(ours[column] - theirs[column]) < 1e-7 for column in (BUS.VMIN, BUS.VMAX))


def _units(net: Any, problem: dict[str, Any], rows: Rows, units: list[Unit]) -> Iterator[Difference]:
    position = _generator_rows(net)

    def costs(name: object, table: str, row: int, ours: Sequence[list[float] | None]) -> Iterator[Difference]:
        if not len(net.poly_cost) + len(net.pwl_cost):
            return
        theirs = [*problem["gencost"][row :: len(problem["gen"])], None]  # of active, then of any reactive power
        for one, other, columns in zip(ours, theirs, ([GEN.PMIN, GEN.PMAX], [GEN.QMIN, GEN.QMAX]), strict=False):
            low, high = np.clip(problem["gen"][row, columns], -1e4, 1e4)
            powers = np.linspace(low, high)
            if not np.allclose(_cost_at(one, powers), _cost_at(other, powers), rtol=1e-7, atol=1e-4):
                yield _cost_cause(net, table, one, reactive=GEN.QMIN in columns), name

    for unit in units:
        row = position.get((unit.table, unit.index))
        if row is None:
            continue
        if not _same_limits(unit.p, problem["gen"][row, [GEN.PMIN, GEN.PMAX]]):
            yield _limit_cause(unit), str(unit)
        if not _same_limits(unit.q, problem["gen"][row, [GEN.QMIN, GEN.QMAX]]):
            yield "runopp takes other reactive limits than min_q_mvar and max_q_mvar", str(unit)
        yield from costs(str(unit), unit.table, row, unit.costs)

    # runopp has added two gens for each DC line: its to end, then its from end.
    converters = net.gen.index[len(net.gen) - 2 * len(net.dcline) :]
    for index, to_end, from_end in zip(net.dcline.index, converters[::2], converters[1::2], strict=True):
        for end, ours in ((to_end, None), (from_end, cost_row(net, rows.source, "dcline", index, "p", -1))):
            if ("gen", end) in position:
                yield from costs(f"dcline {index}", "dcline", position["gen", end], (ours, None))
    for index in net.xward.index:
        if ("xward", index) in position:
            yield from costs(f"xward {index}", "xward", position["xward", index], (None, None))


def _generator_rows(net: Any) -> dict[tuple[str, int], int]:
    """By table and index, the row in runopp's problem."""
    elements = []
    for key in net._gen_order:
        table = key.removesuffix("_controllable")
        elements += [(table, index) for index in net[table].index[net._is_elements[key]]]
    return {element: row for row, element in enumerate(elements)}


def _same_limits(ours: Sequence[float], theirs: np.ndarray) -> bool:
    return np.allclose(np.clip(ours, -_UNLIMITED, _UNLIMITED), np.clip(theirs, -_UNLIMITED, _UNLIMITED))


def _cost_at(row: Sequence[float] | None, powers: np.ndarray) -> np.ndarray:
    if row is None or not row[COST.NCOST]:
        return np.zeros_like(powers)
    count = int(row[COST.NCOST])
    if row[COST.MODEL] != PIECEWISE:
        return np.asarray(np.polyval(row[COST.COST : COST.COST + count], powers))
    x, y = np.reshape(row[COST.COST : COST.COST + 2 * count], (count, 2)).T
    widths = np.diff(x)
    slopes = np.diff(y) / np.where(widths == 0, math.inf, widths)
    on_each_line = y[:-1] + (powers[:, None] - x[:-1]) * slopes
    return np.asarray(on_each_line.max(axis=1))


def _limit_cause(unit: Unit) -> str:
    if unit.table == "gen" and not unit.is_controllable:
        if unit.is_slack:
            return "a slack gen that is not controllable balances the grid here, and runopp holds it at p_mw"
        return "a gen that is not controllable gives p_mw times scaling here, and runopp ignores scaling"
    return "runopp takes other limits than min_p_mw and max_p_mw"


def _cost_cause(net: Any, table: str, ours: list[float] | None, reactive: bool) -> str:
    consumes = table == "dcline" or SIGNS.get(table) == -1
    if table == "dcline" and reactive:
        return "a DC line's reactive cost is not modelled"
    if ours and ours[COST.MODEL] == PIECEWISE:
        if consumes:
            return f"runopp reads the ranges of the piecewise cost of {_CONSUMER} as power injected, not drawn"
    elif ours:
        quadratic, linear, constant = ours[-3:]
        if len(net.pwl_cost) and (reactive or constant):
            return "beside piecewise costs, runopp drops the constant and reactive terms of a polynomial cost"
        if consumes and (quadratic or constant):
            return f"runopp reverses the sign of the quadratic and constant cost terms of {_CONSUMER}"
        if reactive and not (quadratic or linear):
            return "runopp drops a reactive cost that is only a constant"
    return "runopp mixes up costs, as when one belongs to an element that is out of service or not controllable"
