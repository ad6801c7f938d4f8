"""How far a relaxed point is from AC physics, branch by branch. These figures only guide the tree."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ots.bounds.branch_forms import value_of
from ots.bounds.node import Node
from ots.bounds.relaxation import Relaxation


class Errors(NamedTuple):
    """In per unit of power."""

    made_up_loss: np.ndarray  # what a branch absorbs beyond what its flow explains
    loop_flow: np.ndarray  # what would circulate if the angles had to add up round every cycle
    flow: np.ndarray  # at its busier end
    loading: np.ndarray  # that, as a share of what its rating and its switch allow


def branch_angles(relaxation: Relaxation, x: np.ndarray) -> np.ndarray:
    own = x[relaxation.layout.own]
    return np.arctan2(value_of(relaxation.forms.s, own), value_of(relaxation.forms.c, own))


def errors_of(relaxation: Relaxation, node: Node, x: np.ndarray, weights: np.ndarray) -> Errors:
    """`weights` scale the branches' admittances, so loop flows are largest in the cycles that are wanted most."""
    forms, buses = relaxation.forms, relaxation.grid.buses
    own, (f, t) = x[relaxation.layout.own], relaxation.layout.ends
    (p, q), flows = value_of(forms.series, own), value_of(forms.flows, own)
    loss = forms.impedance * (own[4] - (p**2 + q**2) / value_of(forms.inner, own).clip(1e-9))

    # The bus angles that fit the branches' best, by least squares.
    angle, admittance = branch_angles(relaxation, x) + forms.lines.shift, own[0].clip(1e-6) * weights / forms.impedance
    every, push = np.arange(len(buses)), admittance * angle
    entries = np.concatenate([admittance, admittance, -admittance, -admittance, buses.is_reference + 1e-9])
    places = np.concatenate([f, t, f, t, every]), np.concatenate([f, t, t, f, every])
    pushes = np.bincount(f, push, len(buses)) - np.bincount(t, push, len(buses))
    theta = splu(sparse.csc_array((entries, places))).solve(pushes)
    loop = np.abs(admittance * (theta[f] - theta[t] - angle)) * relaxation.grid.closed(node.opened)
    flow = np.hypot(flows[::2], flows[1::2]).max(axis=0)
    return Errors(loss.clip(0), loop, flow, flow / (own[0].clip(1e-6) * forms.lines.rating))
