"""Scratch memory for the element kernels."""

from numba.extending import register_jitable

from parsem.arrays import Floats
from parsem.kernels.lanes import LANES, aligned_zeros

SLOTS = 20


@register_jitable
def padded(count: int) -> int:
    """Room for `count` vectors, made odd so that neighbouring buffers use different cache sets."""
    return count + 2 | 1


def workspace(points: int) -> Floats:
    """Enough for any kernel whose largest grid has this many points a side."""
    return aligned_zeros(SLOTS * padded(points**3), LANES)
