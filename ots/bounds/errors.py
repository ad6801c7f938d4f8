"""How far a relaxed point is from AC physics, branch by branch. These figures only guide the tree."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ots.bounds.branch_forms import Symbol, value_of
from ots.bounds.node import Node
from ots.bounds.relaxation import Relaxation
from ots.grid.network import Network


class Errors(NamedTuple):
    """In per unit of power."""

    excess_loss: np.ndarray  # what a branch absorbs beyond what its flow explains
    loop_flow: np.ndarray  # what would circulate if the angles had to add up round every cycle
    flow: np.ndarray  # at its busier end
    loading: np.ndarray  # that, as a share of what its rating and its switch allow


def branch_angles(relaxation: Relaxation, x: np.ndarray) -> np.ndarray:
    own = x[relaxation.layout.own]
    return np.arctan2(value_of(relaxation.forms.s, own), value_of(relaxation.forms.c, own))


def errors_of(relaxation: Relaxation, node: Node, x: np.ndarray, weights: np.ndarray) -> Errors:
    """`weights` scale the branches' admittances, so loop flows are largest in the cycles that are wanted most."""
    forms = relaxation.forms
    own = x[relaxation.layout.own]
    z = own[Symbol.Z].clip(1e-6)

    p, q = value_of(forms.series, own)
    true_current = (p**2 + q**2) / value_of(forms.inner, own).clip(1e-9)
    excess_loss = forms.impedance * (own[Symbol.CURRENT] - true_current)

    angle = branch_angles(relaxation, x) + forms.lines.shift
    admittance = z * weights / forms.impedance
    loop_flow = np.abs(admittance * (_fitted_angles(relaxation.grid, angle, admittance) - angle))

    pf, qf, pt, qt = value_of(forms.flows, own)
    lines = forms.lines
    voltages = np.sqrt((own[[Symbol.WF, Symbol.WT]] / z).clip(1e-6)).T
    apparent = np.column_stack([np.hypot(pf, qf), np.hypot(pt, qt)])
    rated = (lines.end_weight * apparent / np.where(lines.limits_current, voltages, 1.0)).max(axis=1, initial=0.0)
    is_present = relaxation.grid.closed(node.opened)
    return Errors(
        excess_loss.clip(0), loop_flow * is_present, apparent.max(axis=1, initial=0.0), rated / (z * forms.rating)
    )


def _fitted_angles(grid: Network, angle: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """By branch, theta_f - theta_t for the bus angles that fit `angle` best, by weighted least squares."""
    f, t = grid.graph.end_buses
    size = len(grid.buses)
    buses = np.arange(size)
    entries = np.concatenate([weight, weight, -weight, -weight, grid.buses.is_reference + 1e-9])
    rows = np.concatenate([f, t, f, t, buses])
    columns = np.concatenate([f, t, t, f, buses])
    laplacian = sparse.csc_array((entries, (rows, columns)))
    theta = splu(laplacian).solve(np.bincount(f, weight * angle, size) - np.bincount(t, weight * angle, size))
    return theta[f] - theta[t]
