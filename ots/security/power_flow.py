"""AC power flow after an outage, on the kernel, and how its results depend on the state before.

Generators keep their real power and their voltage, as in MATPOWER's default power flow: one slack bus in each island
takes up the change in losses, and reactive limits are not enforced.
"""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from ots.grid.columns import BUS, BusType
from ots.grid.network import Network
from ots.grid.point import Point
from ots.kernel import system as kernel
from ots.kernel.power_flow import balance
from ots.solvers.kernel_arrays import flow_system


class PowerFlow:
    def __init__(self, grid: Network, point: Point) -> None:
        self.grid, self.point = grid, point
        buses, gens, lines, size = grid.buses, grid.generators, grid.branches, len(grid.buses)
        series, ratio = 1 / (lines.r + 1j * lines.x), lines.tap * np.exp(1j * lines.shift)
        own = series + 0.5j * lines.charging
        # By end of branch, from ends first: S = V_near conj(near V_near + far V_far).
        self.near, self.far = np.append(own / lines.tap**2, own), np.append(-series / ratio.conj(), -series / ratio)
        self.near_bus, self.far_bus = np.append(lines.from_bus, lines.to_bus), np.append(lines.to_bus, lines.from_bus)
        self.injection = -(buses.pd + 1j * buses.qd)
        np.add.at(self.injection, gens.bus, point.pg + 1j * point.qg)

        supplied = np.isin(np.arange(size), gens.bus[~gens.is_converter])
        self.regulated = supplied & (grid.case.bus[buses.row, BUS.BUS_TYPE] != BusType.PQ)
        preferred = np.lexsort((~buses.is_reference, ~self.regulated, ~supplied))
        slack = preferred[np.unique(np.array(grid.graph.islands())[preferred], return_index=True)[1]]
        self.regulated[slack] = True
        # The unknown angles and magnitudes, which are also the places of the real and reactive equations.
        self.unknown = np.append(~np.isin(np.arange(size), slack), ~self.regulated)
        self.system = flow_system(grid, self.injection, self.regulated, ~self.unknown[:size])
        self.work = kernel.Work.for_system(self.system)

    def after(self, outage: int) -> "State | None":
        """None if Newton's method does not converge."""
        closed, buses = self.grid.closed(self.point.plan | {outage}), np.zeros((len(self.regulated), 4))
        buses[:, 0], buses[:, 1] = self.point.va, self.point.vm
        if not balance(
            self.system, closed, kernel.State(buses.ravel(), np.zeros(0), np.zeros(len(self.work.limit))), self.work
        ):
            return None
        return State(self, np.tile(closed, 2), buses[:, :2].T.ravel())


class State:
    def __init__(self, flow: PowerFlow, closed: np.ndarray, x: np.ndarray) -> None:
        self.flow, buses, size = flow, flow.grid.buses, len(x) // 2
        self.vm, voltage = x[size:], x[size:] * np.exp(1j * x[:size])
        self.own = closed * flow.near.conj() * self.vm[flow.near_bus] ** 2
        self.mutual = closed * voltage[flow.near_bus] * (flow.far * voltage[flow.far_bus]).conj()
        self.power, self.shunt = self.own + self.mutual, (buses.gs - 1j * buses.bs) * self.vm**2

    @cached_property
    def slopes(self) -> tuple[np.ndarray, np.ndarray]:
        """The derivatives of each end's complex power, and the places in (angles, magnitudes) that they belong to."""
        i, j, size = self.flow.near_bus, self.flow.far_bus, len(self.vm)
        values = [
            1j * self.mutual,
            -1j * self.mutual,
            (2 * self.own + self.mutual) / self.vm[i],
            self.mutual / self.vm[j],
        ]
        return np.array(values), np.array([i, j, size + i, size + j])

    @cached_property
    def jacobian(self) -> Any:
        size, (values, columns) = len(self.vm), self.slopes
        values = np.append(values, 2 * self.shunt / self.vm)
        rows, columns = (
            np.append(np.tile(self.flow.near_bus, 4), np.arange(size)),
            np.append(columns, size + np.arange(size)),
        )
        places = np.append(rows, size + rows), np.tile(columns, 2)
        return sparse.csr_array((np.append(values.real, values.imag), places), shape=(2 * size, 2 * size))

    @cached_property
    def factor(self) -> Any:
        return splu(self.jacobian[self.flow.unknown][:, self.flow.unknown].tocsc())

    def flow_gradient(self, end: int) -> np.ndarray:
        """Of the apparent power at one end of a branch, in (angles, magnitudes)."""
        gradient, (values, columns) = np.zeros(2 * len(self.vm)), self.slopes
        np.add.at(gradient, columns[:, end], (values[:, end] * self.power[end].conj()).real / abs(self.power[end]))
        return gradient

    def sensitivity(self, gradient: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How a quantity with that gradient moves with each bus's injection (real, reactive) and voltage setting."""
        size, unknown = len(self.vm), self.flow.unknown
        per_injection = np.zeros(2 * size)
        per_injection[unknown] = self.factor.solve(gradient[unknown], "T")
        per_setting = (gradient - per_injection @ self.jacobian)[size:] * self.flow.regulated
        return per_injection.reshape(2, size).T, per_setting
