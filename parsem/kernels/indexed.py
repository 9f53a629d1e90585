"""Moving values between arrays of nodes and the lanes of a batch.

`nodes` is an int32 lane array of node numbers and `point` counts its vectors. The lanes are read
and written one by one: hardware scatter is slower on many processors, and is wrong when two
elements of a batch share the node. The three components of a node travel as a pair and a single.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from parsem.kernels.lanes import DOUBLE, INT32, LANES, VECTOR, is_contiguous, shuffle, vector_type

PAIR = ir.VectorType(DOUBLE, 2)
INT64 = ir.IntType(64)


def _usable(field: Any, nodes: Any) -> bool:
    return is_contiguous(field, types.float64) and is_contiguous(nodes, types.int32)


def _addresses(context: Any, builder: Any, signature: Any, args: Any, width: int) -> list[Any]:
    """Emit the address of each lane's node in a field of `width` components."""
    field, nodes = (
        context.make_array(signature.args[n])(context, builder, args[n]).data for n in range(2)
    )
    first = builder.gep(nodes, [builder.mul(args[2], INT64(LANES))])
    numbers = (builder.load(builder.gep(first, [INT64(lane)])) for lane in range(LANES))
    return [
        builder.gep(field, [builder.mul(builder.zext(n, INT64), INT64(width))]) for n in numbers
    ]


def _collect(builder: Any, addresses: list[Any]) -> Any:
    vector = ir.Constant(VECTOR, None)
    for lane, address in enumerate(addresses):
        vector = builder.insert_element(vector, builder.load(address), INT32(lane))
    return vector


def _accumulate(builder: Any, address: Any, value: Any) -> None:
    address = builder.bitcast(address, value.type.as_pointer())
    builder.store(builder.fadd(builder.load(address, align=8), value), address, align=8)


@intrinsic
def gather(_: Any, field: Any, nodes: Any, point: Any) -> Any:
    """The vector of a field shaped (node,) at one point of a batch."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _collect(builder, _addresses(context, builder, signature, args, 1))

    return (vector_type(field, nodes, types.intp), emit) if _usable(field, nodes) else None


@intrinsic
def scatter_add(_: Any, field: Any, nodes: Any, point: Any, value: Any) -> Any:
    """Add a vector to a field shaped (node,)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, address in enumerate(_addresses(context, builder, signature, args, 1)):
            _accumulate(builder, address, builder.extract_element(args[3], INT32(lane)))

    signature = types.none(field, nodes, types.intp, vector_type)
    return (signature, emit) if _usable(field, nodes) else None


@intrinsic
def gather3(_: Any, field: Any, nodes: Any, point: Any) -> Any:
    """The three vectors of a field shaped (node, 3) at one point of a batch."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        addresses = _addresses(context, builder, signature, args, 3)
        pairs = [builder.load(builder.bitcast(a, PAIR.as_pointer()), align=8) for a in addresses]
        # Even and odd lanes are joined apart, so that x and y then need one interleave each.
        halves = []
        for parts in (pairs[0::2], pairs[1::2]):
            while len(parts) > 1:
                picks = range(2 * parts[0].type.count)
                couples = zip(parts[0::2], parts[1::2], strict=True)
                parts = [shuffle(builder, low, high, picks) for low, high in couples]
            halves.append(parts[0])
        first = [lane - lane % 2 + LANES * (lane % 2) for lane in range(LANES)]
        x = shuffle(builder, halves[0], halves[1], first)
        y = shuffle(builder, halves[0], halves[1], [pick + 1 for pick in first])
        z = _collect(builder, [builder.gep(address, [INT64(2)]) for address in addresses])
        return context.make_tuple(builder, signature.return_type, [x, y, z])

    signature = types.UniTuple(vector_type, 3)(field, nodes, types.intp)
    return (signature, emit) if _usable(field, nodes) else None


@intrinsic
def scatter_add3(_: Any, field: Any, nodes: Any, point: Any, x: Any, y: Any, z: Any) -> Any:
    """Add three vectors to a field shaped (node, 3)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        for lane, address in enumerate(_addresses(context, builder, signature, args, 3)):
            _accumulate(builder, address, shuffle(builder, args[3], args[4], [lane, LANES + lane]))
            third = builder.gep(address, [INT64(2)])
            _accumulate(builder, third, builder.extract_element(args[5], INT32(lane)))

    signature = types.none(field, nodes, types.intp, vector_type, vector_type, vector_type)
    return (signature, emit) if _usable(field, nodes) else None
