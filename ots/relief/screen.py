"""What one more action would do to the tightest flows of a state, for all actions at once.

It takes the state's own flows, and adds the change in DC: see `cuts.py`. With G_s the sensitivity while the state's
cuts hold, one more cut u that is held at p changes the flows by

    G_s u (p - u f) / (u G_s u')

and turning a shifter k by t changes them by  -G_s[k] t.  In DC that is exact. In AC it only ranks the actions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ots.grid.plan import Action
from ots.grid.topology import Layout, Section, Topology
from ots.relief.cuts import LEAK, DcModel

_CUT_OFF = 1e-3  # per unit through a leak
_AT_ONCE = 2000


class Watched(NamedTuple):
    """Some branches in one state, each at its tighter end. Per unit."""

    topology: Topology
    lost: Sequence[int]
    real: np.ndarray  # of all branches of interest
    places: np.ndarray  # among those
    flows: np.ndarray
    lowest: np.ndarray
    highest: np.ndarray
    scale: np.ndarray

    def excess(self, changes: np.ndarray) -> np.ndarray:
        """After these changes in real power, whose last axis is by branch. Reactive power stays as it is."""
        real = self.real[self.places]
        reactive_squared = np.maximum(self.flows**2 - real**2, 0.0)
        flows = real + changes
        if reactive_squared.any():
            is_open = np.abs(flows) < 1e-6
            flows = np.copysign(np.sqrt(flows**2 + reactive_squared), flows) * ~is_open
        return np.maximum(flows - self.highest, self.lowest - flows) * self.scale


class Candidates:
    """Actions, as cuts or as turns of a shifter. Any other kind cannot be screened."""

    def __init__(self, model: DcModel, actions: Sequence[Action], outputs: np.ndarray) -> None:
        self.model = model
        self.actions = actions
        self.is_screened = np.ones(len(actions), bool)
        self.flipped = np.full(len(actions), -1)  # the one branch that each opens or closes
        self.shifter = np.full(len(actions), -1)
        self.shift = np.zeros(len(actions))
        self.held = np.zeros(len(actions))
        rows, places, signs = [], [], []
        for n, action in enumerate(actions):
            own_places, own_signs = self._read(n, action, outputs)
            rows += [n] * len(own_places)
            places += own_places
            signs += own_signs
        self.cuts = sparse.csr_array((signs, (rows, places)), (len(actions), len(model.branches)), float)
        self.is_cut = np.diff(self.cuts.indptr) > 0
        self.across = np.zeros(len(actions))  # u G u'
        for first in range(0, len(actions), _AT_ONCE):
            own = self.cuts[first : first + _AT_ONCE]
            self.across[first : first + _AT_ONCE] = own.multiply(own @ model.sensitivity).sum(axis=1)

    def _read(self, n: int, action: Action, outputs: np.ndarray) -> tuple[list[int], list[float]]:
        """From what it does to the grid as it is. Gives its cut, if it is one."""
        model = self.model
        initially_open = model.grid.initially_open
        topology = Topology(len(model.place), set(initially_open))
        action.edit(topology)
        flipped = topology.opened ^ initially_open
        layout = topology.layout
        if len(flipped) == 1 and layout == Layout():
            (self.flipped[n],) = flipped
            if flipped <= topology.opened:
                return [model.place[self.flipped[n]]], [1.0]
        elif not flipped and len(layout.sections) == 1 and layout == Layout(layout.sections):
            self.held[n] = self._injection(layout.sections[0], outputs)
            places, signs = model.leaving(layout.sections[0])
            return places.tolist(), signs.tolist()
        elif not flipped and len(layout.shifts) == 1 and layout == Layout(shifts=layout.shifts, ratios=layout.ratios):
            ((self.shifter[n], self.shift[n]),) = layout.shifts
            return [], []
        self.is_screened[n] = False
        return [], []

    def _injection(self, section: Section, outputs: np.ndarray) -> float:
        grid = self.model.grid
        parts = sum(grid.parts_at(section.bus)[name][0].real for name in section.parts)
        return float(outputs[list(section.generators)].sum() - section.load * grid.buses.pd[section.bus] - parts)

    def changes(self, watched: Watched) -> tuple[np.ndarray, np.ndarray]:
        """By action and watched branch; and by action, whether it would cut off power."""
        model = self.model
        cuts = model.cuts(watched.topology, watched.lost)
        sensitivity = cuts.conditioned(model.sensitivity, watched.places)
        coupling = self.cuts @ cuts.through.T
        across = self.across - (np.linalg.solve(cuts.matrix, coupling.T).T * coupling).sum(axis=1)
        turns = (self.held - self.cuts @ watched.real) / (across + LEAK) * self.is_cut
        changes = (self.cuts @ sensitivity.T) * turns[:, None]

        if len(moving := np.flatnonzero(self.shifter >= 0)):
            shifts = model.grid.branches.shift.copy()
            shifts[list(watched.topology.shifts)] = list(watched.topology.shifts.values())
            shifters = self.shifter[moving]
            changes[moving] = (sensitivity[:, model.place[shifters]] * (shifts[shifters] - self.shift[moving])).T
        return changes, LEAK * np.abs(turns) > _CUT_OFF
