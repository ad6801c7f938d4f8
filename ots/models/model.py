"""A Pyomo model with shorthands for what every part does."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

from pyomo.core import Any as AnyKey
from pyomo.core import ConcreteModel, Constraint, Var, is_constant

from ots.grid.plan import Action
from ots.models.problem import Problem

Expr = Any  # a number or a Pyomo expression
Row = Any  # one bus, branch or generator, as the network's tables yield them


class Cone(NamedTuple):
    """sum(leg^2) <= a * b, with a, b >= 0 and all of them linear."""

    legs: Sequence[Expr]
    a: Expr
    b: Expr


class Model:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.grid = problem.grid
        self.buses = list(self.grid.buses)
        self.lines = list(self.grid.branches)
        self.generators = list(self.grid.generators)
        self.pyomo = ConcreteModel()
        self.cones: dict[Any, Cone] = {}  # by the quadratic constraint that states it, for conic solvers
        self.build_seconds = 0.0
        self.contradictory = False  # a constraint without variables fails
        self.z: list[Expr] = []  # by branch: 1 closed, 0 open, or a variable
        self.taken: dict[Action, Expr] = {}  # by action that the solver chooses: 1 if it is taken
        self.added_shift: dict[int, Expr] = {}  # by branch whose shift the solver chooses
        self.flows: list[Sequence[Expr]] = []  # by branch: (pf,) in DC, else (pf, qf, pt, qt)
        self.w: list[Expr] = []  # by bus: squared voltage magnitude
        self.w_while_open: dict[tuple[int, int], Expr] = {}  # by branch and end that has a shunt of its own

    def __getitem__(self, name: str) -> Any:
        """A variable or constraint family; empty if this formulation has none of that name."""
        component = self.pyomo.component(name)
        return {} if component is None else component

    def variables(self, name: str, bounds: dict[Any, tuple[float, float]], start: float = 0.0, **options: Any) -> Any:
        family = Var(list(bounds), **options)
        self.pyomo.add_component(name, family)
        for key, (low, high) in bounds.items():
            family[key].bounds = (low if low > -math.inf else None, high if high < math.inf else None)
            family[key].set_value(min(max(start, low), high), skip_validation=True)
        return family

    def require(self, name: str, key: Any, low: float, body: Expr, high: float) -> Any:
        """low <= body <= high. Its dual is the change in cost for a rise of the side that binds."""
        if is_constant(body):
            self.contradictory |= not low - 1e-9 <= body <= high + 1e-9
            return None
        family = self.pyomo.component(name)
        if family is None:
            family = Constraint(AnyKey)
            self.pyomo.add_component(name, family)
        bounds = (low if low > -math.inf else None, body, high if high < math.inf else None)
        family[key] = (body, low) if low == high else bounds
        return family[key]

    def equal(self, name: str, key: Any, body: Expr, value: float = 0.0) -> None:
        self.require(name, key, value, body, value)

    def nonnegative(self, name: str, key: int, bodies: Iterable[Expr]) -> None:
        for number, body in enumerate(bodies):
            self.require(name, (key, number), 0.0, body, math.inf)

    def cone(self, name: str, key: Any, cone: Cone) -> None:
        squares = sum(leg**2 for leg in cone.legs)
        product = cone.a * cone.b
        if is_constant(product):
            constraint = self.require(name, key, -math.inf, squares, product)
        else:
            constraint = self.require(name, key, -math.inf, squares - product, 0.0)
        if constraint is not None:
            self.cones[constraint] = cone

    def is_switch(self, line: Row) -> bool:
        return line.index in self.problem.switchable

    def is_open(self, line: Row) -> bool:
        """In every plan that the model holds."""
        return line.index in self.problem.topology.opened and not self.is_switch(line)

    def each_line(self, bounds: Callable[[Row], tuple[float, float]]) -> dict[int, tuple[float, float]]:
        return {line.index: bounds(line) for line in self.lines}
