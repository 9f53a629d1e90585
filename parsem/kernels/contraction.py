"""The step that every tensor-product operator is made of: a 1-D matrix applied along one axis.

A matrix's shape is part of its Numba type, so a kernel is compiled for each order that it meets,
with the products unrolled. Matrices between symmetric sets of points satisfy
A[-1 - i, -1 - j] = ±A[i, j], which halves the products (the even-odd decomposition).
"""

from functools import reduce
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numba.extending import (
    NativeValue,
    infer_getattr,
    intrinsic,
    lower_getattr_generic,
    models,
    register_model,
    unbox,
)

from parsem.arrays import Floats
from parsem.kernels.lanes import DOUBLE, FUSED, load, spread, store, view_type

INT64 = ir.IntType(64)


class MatrixType(types.Type):
    def __init__(self, rows: int, columns: int, parity: int) -> None:
        self.rows, self.columns, self.parity = rows, columns, parity
        super().__init__(f"matrix({rows}, {columns}, {parity})")


class Matrix:
    """A 1-D matrix with mirror symmetry, folded into its even and odd halves for the kernels."""

    def __init__(self, values: Floats) -> None:
        self.rows, self.columns = values.shape
        mirrored = values[::-1, ::-1]
        parity = 1 if np.vdot(values, mirrored) > 0 else -1
        if not np.allclose(values, parity * mirrored, rtol=0, atol=1e-11 * abs(values).max()):
            raise ValueError("the matrix has no mirror symmetry")
        top, pairs = values[: (self.rows + 1) // 2], self.columns // 2
        left, right = top[:, :pairs], top[:, ::-1][:, :pairs]
        middle = top[:, pairs : self.columns - pairs]
        self._folded = np.ascontiguousarray(
            np.hstack([(left + right) / 2, middle, (left - right) / 2])
        )
        self.address = self._folded.ctypes.data
        self._numba_type_ = MatrixType(self.rows, self.columns, parity)


@register_model(MatrixType)
class _MatrixModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, DOUBLE.as_pointer())


@unbox(MatrixType)
def _unbox_matrix(kind: Any, matrix: Any, c: Any) -> Any:
    address = c.pyapi.object_getattr_string(matrix, "address")
    pointer = c.builder.bitcast(c.pyapi.long_as_voidptr(address), DOUBLE.as_pointer())
    c.pyapi.decref(address)
    return NativeValue(pointer)


# Not an overload inlined by Numba: after inlining, Numba drops stores through any view that is
# not read again, since it cannot know that the view points into an array.
@infer_getattr
class _MatrixSizes(AttributeTemplate):
    key = MatrixType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return types.intp if name in ("rows", "columns") else None


@lower_getattr_generic(MatrixType)
def _matrix_size(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    return INT64(getattr(kind, name))


def _dot(builder: Any, factors: list[Any], values: list[Any]) -> Any:
    terms = (builder.fmul(a, b, flags=FUSED) for a, b in zip(factors, values, strict=True))
    return reduce(lambda total, term: builder.fadd(total, term, flags=FUSED), terms)


def _folded_product(builder: Any, kind: MatrixType, folded: Any, line: list[Any]) -> list[Any]:
    """Emit the product of a folded matrix with one line of vectors."""
    pairs = kind.columns // 2
    even = [builder.fadd(line[j], line[-1 - j]) for j in range(pairs)]
    even += line[pairs : kind.columns - pairs]
    odd = [builder.fsub(line[j], line[-1 - j]) for j in range(pairs)]
    result = [None] * kind.rows
    for i in range((kind.rows + 1) // 2):
        places = (builder.gep(folded, [INT64(i * kind.columns + j)]) for j in range(kind.columns))
        row = [spread(builder, builder.load(place)) for place in places]
        plus = _dot(builder, row[: len(even)], even)
        minus = _dot(builder, row[len(even) :], odd) if odd else ir.Constant(plus.type, None)
        if kind.parity < 0:
            plus, minus = minus, plus
        if 2 * i + 1 == kind.rows:
            result[i] = plus
        else:
            result[i], result[-1 - i] = builder.fadd(plus, minus), builder.fsub(plus, minus)
    return result


def _emit_sweep(builder: Any, args: Any, kind: MatrixType, product: Any, add: bool) -> None:
    """Emit the loops that apply `product` to every line along the middle axis."""
    source, target, outer, inner = args
    with cgutils.for_range(builder, outer) as block, cgutils.for_range(builder, inner) as line:

        def places(length: int) -> list[Any]:
            start = builder.mul(builder.mul(block.index, inner), INT64(length))
            start = builder.add(start, line.index)
            return [builder.add(start, builder.mul(inner, INT64(n))) for n in range(length)]

        result = product([load(builder, source, place) for place in places(kind.columns)])
        for place, value in zip(places(kind.rows), result, strict=True):
            if add:
                value = builder.fadd(load(builder, target, place), value)
            store(builder, target, place, value)


def _contraction(matrix: MatrixType, add: bool) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def product(line: list[Any]) -> list[Any]:
            return _folded_product(builder, matrix, args[0], line)

        _emit_sweep(builder, args[1:], matrix, product, add)

    return types.none(matrix, view_type, view_type, types.intp, types.intp), emit


@intrinsic
def contract(_: Any, matrix: Any, source: Any, target: Any, outer: Any, inner: Any) -> Any:
    """target (outer, rows, inner) = matrix applied to source (outer, columns, inner)."""
    return _contraction(matrix, add=False)


@intrinsic
def contract_add(_: Any, matrix: Any, source: Any, target: Any, outer: Any, inner: Any) -> Any:
    """As `contract`, but added to the target."""
    return _contraction(matrix, add=True)


@intrinsic(prefer_literal=True)
def contract_each(
    _: Any, like: Any, matrices: Any, transposed: Any, values: Any, outer: Any, inner: Any
) -> Any:
    """Apply a square matrix of each element's own, or its transpose, in place.

    `matrices` is a view of the entries, row by row. Their size is the row count of `like`.
    """
    if not isinstance(transposed, types.BooleanLiteral):
        return None
    size = like.rows
    entries = np.arange(size * size).reshape(size, size)
    entries = entries.T if transposed.literal_value else entries

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def product(line: list[Any]) -> list[Any]:
            rows = ([load(builder, args[1], INT64(n)) for n in row] for row in entries.tolist())
            return [_dot(builder, row, line) for row in rows]

        sweep = (args[3], args[3], args[4], args[5])
        _emit_sweep(builder, sweep, MatrixType(size, size, 0), product, add=False)

    return types.none(like, view_type, transposed, view_type, types.intp, types.intp), emit
