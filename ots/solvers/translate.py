"""Reads a Pyomo model's contents, and rewrites its expressions in another library's operators."""

import operator
from collections.abc import Callable, Iterable
from functools import partial, reduce
from typing import Any

import numpy as np
from pyomo.core import Constraint, Var
from pyomo.core.expr import numeric_expr as node

from ots.models.model import Model

_OPERATORS: dict[type, Callable[..., Any]] = {
    node.ProductExpression: operator.mul,
    node.MonomialTermExpression: operator.mul,
    node.DivisionExpression: operator.truediv,
    node.PowExpression: operator.pow,
    node.NegationExpression: operator.neg,
}


def variables_of(m: Model) -> list[Any]:
    return [variable for family in m.pyomo.component_objects(Var) for variable in family.values()]


def constraints_of(m: Model) -> list[Any]:
    return [constraint for family in m.pyomo.component_objects(Constraint) for constraint in family.values()]


def bounds_of(items: list[Any]) -> tuple[np.ndarray, np.ndarray]:
    """Of variables or constraints. Pyomo's None, for no bound, becomes an infinity."""
    lower = np.array([item.lb for item in items], dtype=float)
    upper = np.array([item.ub for item in items], dtype=float)
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def assign(variables: list[Any], values: Iterable[float]) -> None:
    for variable, value in zip(variables, values):
        variable.set_value(float(value), skip_validation=True)


def translator(
    variables: list[Any], symbols: Iterable[Any], library: Any, apply: Callable[..., Any] = operator.call
) -> Callable[[Any], Any]:
    """`library` supplies sin and cos. A subexpression that Pyomo shares is translated once, and stays shared."""
    done = {id(variable): (variable, symbol) for variable, symbol in zip(variables, symbols)}

    def translate(expression: Any) -> Any:
        if isinstance(expression, int | float):
            return expression
        if (known := done.get(id(expression))) is not None:
            return known[1]
        if expression.is_constant():
            return expression.value
        arguments = [translate(argument) for argument in expression.args]
        if isinstance(expression, node.SumExpression):
            result = reduce(partial(apply, operator.add), arguments)
        elif isinstance(expression, node.UnaryFunctionExpression):
            result = apply(getattr(library, expression.getname()), *arguments)
        else:
            result = apply(_OPERATORS[type(expression)], *arguments)
        done[id(expression)] = (expression, result)  # holding the expression keeps its id from being reused
        return result

    return translate
