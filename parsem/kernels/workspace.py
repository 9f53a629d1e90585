"""Scratch memory for the element kernels. Its precision is the one that they compute in."""

from numba.extending import register_jitable

from parsem.arrays import Floats
from parsem.kernels.memory import aligned_zeros
from parsem.kernels.processor import LANES

SLOTS = 24


@register_jitable
def padded(count: int) -> int:
    """Room for `count` vectors, made odd so that neighbouring buffers use different cache sets."""
    return count + 2 | 1


def workspace(points: int) -> Floats:
    """Enough for any kernel whose largest grid has this many points a side."""
    return aligned_zeros(SLOTS * padded(points**3), LANES)
