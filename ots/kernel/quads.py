"""Four numbers in one SIMD register, with + - * and indexing. Numba's own loops would take them one at a time.

The first half of this file teaches Numba the type `Quad`. The second is 4 by 4 matrix algebra on four of them.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from ots.kernel.cache import inlined

Quad = Any
Block = tuple[Quad, Quad, Quad, Quad]  # the rows of a 4 by 4 matrix
_REGISTER = ir.VectorType(ir.DoubleType(), 4)


class _QuadType(types.Type):
    pass


_QUAD = _QuadType("quad")


@register_model(_QuadType)
class _QuadModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _REGISTER)


def _packed(builder: Any, numbers: Any) -> Any:
    register = ir.Constant(_REGISTER, ir.Undefined)
    for lane, number in enumerate(numbers):
        register = builder.insert_element(register, number, ir.IntType(32)(lane))
    return register


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    assert kind.layout == "C" and kind.dtype == types.float64
    numbers = context.make_array(kind)(context, builder, array).data
    quads = builder.bitcast(numbers, _REGISTER.as_pointer())
    return builder.gep(quads, [index])


@intrinsic
def quad(_: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, numbers: Any) -> Any:
        return _packed(builder, numbers)

    return _QUAD(types.float64, types.float64, types.float64, types.float64), emit


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Numbers 4 index to 4 index + 3 of a contiguous array, whatever its shape."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=8)

    return _QUAD(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=8)

    return types.void(array, types.intp, _QUAD), emit


@type_callable(operator.getitem)
def _lane_type(_: Any) -> Any:
    return lambda value, lane: types.float64 if value == _QUAD else None


@lower_builtin(operator.getitem, _QuadType, types.Integer)
def _lane(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.extract_element(*arguments)


def _define(python_operator: Any, instruction: str) -> None:
    """Lane by lane, between two quads or between a number on the left and a quad."""

    def emit(context: Any, builder: Any, signature: Any, operands: Any) -> Any:
        registers = (value if value.type == _REGISTER else _packed(builder, [value] * 4) for value in operands)
        return getattr(builder, instruction)(*registers, flags=("contract",))

    pairs = (_QUAD, _QUAD), (types.float64, _QUAD)

    @type_callable(python_operator)
    def result_type(_: Any) -> Any:
        return lambda a, b: _QUAD if (a, b) in pairs else None

    for pair in pairs:
        lower_builtin(python_operator, *pair)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")


@inlined
def dot(a: Quad, b: Quad) -> float:
    product = a * b
    return (product[0] + product[1]) + (product[2] + product[3])


@inlined
def combine(weights: Quad, rows: Block) -> Quad:
    """weights @ rows."""
    return weights[0] * rows[0] + weights[1] * rows[1] + (weights[2] * rows[2] + weights[3] * rows[3])


@inlined
def product(a: Block, b: Block) -> Block:
    """a @ b."""
    return combine(a[0], b), combine(a[1], b), combine(a[2], b), combine(a[3], b)


@inlined
def transposed(block: Block) -> Block:
    a, b, c, d = block
    return (
        quad(a[0], b[0], c[0], d[0]),
        quad(a[1], b[1], c[1], d[1]),
        quad(a[2], b[2], c[2], d[2]),
        quad(a[3], b[3], c[3], d[3]),
    )


@inlined
def plus(a: Block, factor: float, b: Block) -> Block:
    """a + factor b."""
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2], a[3] + factor * b[3]


@inlined
def outer(a: Quad, b: Quad) -> Block:
    return a[0] * b, a[1] * b, a[2] * b, a[3] * b


@inlined
def load_block(blocks: Any, slot: int) -> Block:
    return load(blocks, 4 * slot), load(blocks, 4 * slot + 1), load(blocks, 4 * slot + 2), load(blocks, 4 * slot + 3)


@inlined
def store_block(blocks: Any, slot: int, block: Block) -> None:
    store(blocks, 4 * slot, block[0])
    store(blocks, 4 * slot + 1, block[1])
    store(blocks, 4 * slot + 2, block[2])
    store(blocks, 4 * slot + 3, block[3])


@inlined
def add_block(blocks: Any, slot: int, factor: float, block: Block) -> None:
    """blocks[slot] += factor * block."""
    store_block(blocks, slot, plus(load_block(blocks, slot), factor, block))
