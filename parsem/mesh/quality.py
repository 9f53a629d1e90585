"""The shape of elements: mirrored, tangled or merely skewed."""

import numpy as np

from parsem.arrays import Floats
from parsem.errors import InputError, format_point
from parsem.polynomials import determinant, resample, tangents

POINTS_AT_ONCE = 200_000


def scaled_jacobian_range(geometry: Floats) -> Floats:
    """(element, 2) the least and the greatest det J / (|∂x/∂r| |∂x/∂s| |∂x/∂t|) at sample points.

    It is 1 where the element's edges meet at right angles, and negative where it is inside out.
    """
    order = geometry.shape[1] - 1
    samples = 1 if order == 1 else max(order, 4)
    step = max(1, POINTS_AT_ONCE // (samples + 1) ** 3)
    ranges = []
    for start in range(0, len(geometry), step):
        edges = tangents(resample(geometry[start : start + step], samples))
        lengths = np.linalg.norm(edges, axis=-1).prod(axis=-1)
        values = (determinant(edges) / np.where(lengths > 0, lengths, 1)).reshape(len(edges), -1)
        ranges.append(np.stack([values.min(axis=1), values.max(axis=1)], axis=1))
    return np.concatenate(ranges)


def check_not_tangled(geometry: Floats) -> None:
    worst = scaled_jacobian_range(geometry)[:, 0]
    if count := int((worst <= 0).sum()):
        centre = geometry[worst.argmin()].mean(axis=(0, 1, 2))
        raise InputError(
            f"{count} of {len(worst)} elements are tangled or flat; the worst is near "
            f"{format_point(centre)}. Refine or smooth the mesh there."
        )
