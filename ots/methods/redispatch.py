"""`goal=redispatch` starts from the power flow's dispatch, in which the slack has taken the losses."""

from dataclasses import replace

import numpy as np

from ots.evaluation.power_flow import power_flow
from ots.grid.columns import GEN
from ots.grid.interpret import interpret
from ots.grid.network import Network
from ots.grid.plan import NO_ACTIONS
from ots.models.problem import Problem
from ots.posing import pose
from ots.relief import balance
from ots.settings import Settings
from ots.side_files import with_warnings


def pose_redispatch(grid: Network, settings: Settings) -> Problem:
    """DC has no losses and so another start. The check of a DC plan in AC counts its moves from that of AC."""
    as_in_a_flow = pose(grid, replace(settings, goal="overload", formulation="ac_opf", plan=None, splits=0)).grid
    point = power_flow(as_in_a_flow, NO_ACTIONS)
    if point is None:
        grid = with_warnings(grid, ["The file's dispatch has no AC power flow, so moves count from its set points."])
    in_ac = pose(_with_outputs(grid, as_in_a_flow, point.pg) if point else grid, settings)
    if settings.model.physics != "dc":
        return in_ac
    return replace(pose(_with_outputs(grid, as_in_a_flow, _balanced_in_dc(as_in_a_flow)), settings), ac_grid=in_ac.grid)


def _balanced_in_dc(grid: Network) -> np.ndarray:
    rules = [balance.in_the_normal_state(grid, has_room) for has_room in (True, False)]
    outputs = rules[0].start.copy()
    for island in np.unique(grid.islands):
        members = np.flatnonzero(grid.islands[grid.generators.bus] == island)
        demand = (grid.buses.pd + grid.buses.gs)[grid.islands == island].sum()
        found = (rule.outputs(members, demand) for rule in rules)
        outputs[members] = next((own for own in found if own is not None), outputs[members])
    return outputs


def _with_outputs(grid: Network, solved: Network, outputs: np.ndarray) -> Network:
    gen = grid.case.gen.copy()
    gen[solved.rows("gen"), GEN.PG] = outputs[solved.generators.is_generator] * grid.base_mva
    return interpret(replace(grid.case, gen=gen))
