"""SIMD vectors for Numba: one element a lane.

A *lane array* is a float64 array whose last axis, of length LANES, runs over the elements of a
batch. Inside a kernel, `vectors(array)` views it as a flat run of such vectors: the view can be
indexed, assigned to and advanced (`view + count`), and the vectors take ordinary arithmetic.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from parsem.arrays import Floats

# Four lanes fill an AVX2 register or two NEON ones; eight would spill there.
LANES = 8 if binding.get_host_cpu_features().get("avx512f") else 4
DOUBLE = ir.DoubleType()
INT32 = ir.IntType(32)
VECTOR = ir.VectorType(DOUBLE, LANES)
FUSED = ("contract",)
CACHE_LINE = 64


class VectorType(types.Type):
    """One value from each of LANES elements, held in registers."""


class ViewType(types.Type):
    """A pointer to consecutive vectors."""


vector_type = VectorType("vector")
view_type = ViewType("view")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


@register_model(ViewType)
class _ViewModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR.as_pointer())


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    size = int(np.prod(shape))
    raw = np.zeros(size + CACHE_LINE // 8)
    start = -raw.ctypes.data % CACHE_LINE // 8
    return raw[start : start + size].reshape(shape)


def shuffle(builder: Any, first: Any, second: Any, picks: Any) -> Any:
    """Emit the vector of the picked entries of `first` followed by `second`."""
    mask = ir.Constant(ir.VectorType(INT32, len(picks)), list(picks))
    return builder.shuffle_vector(first, second, mask)


def spread(builder: Any, value: Any) -> Any:
    """Emit a vector with the scalar in every lane. A vector is left as it is."""
    if value.type == VECTOR:
        return value
    first = builder.insert_element(ir.Constant(VECTOR, None), value, INT32(0))
    return shuffle(builder, first, first, [0] * LANES)


def load(builder: Any, view: Any, index: Any) -> Any:
    return builder.load(builder.gep(view, [index]), align=8)


def store(builder: Any, view: Any, index: Any, value: Any) -> None:
    builder.store(value, builder.gep(view, [index]), align=8)


def is_contiguous(kind: Any, dtype: Any) -> bool:
    return isinstance(kind, types.Array) and kind.dtype == dtype and kind.layout == "C"


@intrinsic
def vectors(_: Any, array: Any) -> Any:
    """View a lane array as a flat run of vectors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = context.make_array(array)(context, builder, args[0]).data
        return builder.bitcast(data, VECTOR.as_pointer())

    return (view_type(array), emit) if is_contiguous(array, types.float64) else None


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """The vector with one number in every lane."""
    return vector_type(types.float64), lambda context, builder, _, args: spread(builder, args[0])


def _define(symbol: Any, result: Any, operands: tuple[Any, ...], emit: Callable[..., Any]) -> None:
    """Teach Numba one operation. Operands are types, or classes of types such as Integer."""

    def outcome(*given: Any) -> Any:
        fits = (
            isinstance(kind, wanted) if isinstance(wanted, type) else kind == wanted
            for kind, wanted in zip(given, operands, strict=True)
        )
        return result if all(fits) else None

    # Numba reads the typer's arity from its signature.
    typers = (lambda a: outcome(a), lambda a, b: outcome(a, b), lambda a, b, c: outcome(a, b, c))
    type_callable(symbol)(lambda _: typers[len(operands) - 1])
    lower_builtin(symbol, *operands)(lambda context, builder, _, args: emit(builder, *args))


def _define_arithmetic(instruction: str, *symbols: Any) -> None:
    def emit(builder: Any, left: Any, right: Any) -> Any:
        operation = getattr(builder, instruction)
        return operation(spread(builder, left), spread(builder, right), flags=FUSED)

    for symbol in symbols:
        _define(symbol, vector_type, (vector_type, vector_type), emit)
        _define(symbol, vector_type, (types.float64, vector_type), emit)


def _absolute(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(VECTOR, [VECTOR])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.fabs.v{LANES}f64")
    return builder.call(function, [value])


def _above(builder: Any, left: Any, right: Any) -> Any:
    return builder.uitofp(builder.fcmp_ordered(">", left, spread(builder, right)), VECTOR)


def _larger(builder: Any, left: Any, right: Any) -> Any:
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


_define_arithmetic("fadd", operator.add, operator.iadd)
_define_arithmetic("fsub", operator.sub)
_define_arithmetic("fmul", operator.mul)
_define_arithmetic("fdiv", operator.truediv)
_define(abs, vector_type, (vector_type,), _absolute)
_define(max, vector_type, (vector_type, vector_type), _larger)
_define(operator.gt, vector_type, (vector_type, types.float64), _above)  # gives 1 or 0
_define(operator.getitem, vector_type, (view_type, types.Integer), load)
_define(operator.setitem, types.none, (view_type, types.Integer, vector_type), store)
_define(operator.add, view_type, (view_type, types.Integer), lambda b, view, n: b.gep(view, [n]))
