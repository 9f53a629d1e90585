"""Between element arrays (element, k, j, i, ...) and the lane arrays that the kernels use."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.kernels.lanes import LANES, aligned_zeros

POINTS_AT_ONCE = 20_000


def lane_zeros(elements: int, *shape: int) -> Floats:
    """(batch, *shape, lane). Lanes beyond the last element stay zero, and so contribute nothing."""
    return aligned_zeros(-(-elements // LANES), *shape, LANES)


def put(lanes: Any, start: int, values: Any) -> None:
    """Store the values of the elements from `start` on."""
    numbers = start + np.arange(len(values))
    lanes[numbers // LANES, ..., numbers % LANES] = values.reshape(-1, *lanes.shape[1:-1])


def to_lanes(values: Floats) -> Floats:
    """(element, ...) to (batch, ..., lane)."""
    lanes = lane_zeros(*values.shape)
    put(lanes, 0, values)
    return lanes


def from_lanes(lanes: Any, elements: int) -> Any:
    """(batch, ..., lane) to (element, ...)."""
    return np.moveaxis(lanes, -1, 1).reshape(-1, *lanes.shape[1:-1])[:elements]


def clear_spare_lanes(lanes: Floats, elements: int) -> None:
    if used := elements % LANES:
        lanes.reshape(elements // LANES + 1, -1, LANES)[-1, :, used:] = 0


def numbers_to_lanes(numbers: Integers) -> Integers:
    """(element, ...) to (batch, point, lane). Spare lanes repeat the last element."""
    flat = numbers.reshape(len(numbers), -1)
    padded = np.pad(flat, ((0, -len(flat) % LANES), (0, 0)), mode="edge")
    return np.ascontiguousarray(padded.reshape(-1, LANES, flat.shape[1]).swapaxes(1, 2))


def lane_places(elements: Integers, points: int) -> Integers:
    """(element, point) where these elements' values are in a flattened (batch, point, lane)."""
    batch, lane = np.divmod(elements[:, None], LANES)
    return (batch * points + np.arange(points)) * LANES + lane


def chunks(elements: int, points: int) -> Iterator[slice]:
    """Runs of elements small enough that set-up's temporary arrays stay in the cache."""
    step = max(1, POINTS_AT_ONCE // points)
    return (slice(start, min(start + step, elements)) for start in range(0, elements, step))
