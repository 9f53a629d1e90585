"""The two sweeps of a direct solver whose factor is a sequence of dense fronts.

`fronts` is (front, 4): where its unknowns begin in `places`, where its rows begin in `factor`, and
its counts of inner and outer unknowns. The inner come first. A front has a row of the inner's
length for each unknown: the inverse of the inner block, and then the outer block times that.
"""

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.kernels.compilation import summing_kernel


@summing_kernel
def eliminate(
    fronts: Integers, places: Integers, factor: Floats, values: Floats, work: Floats
) -> None:
    """Pass the inner unknowns' loads on to the outer ones."""
    for front in range(len(fronts)):
        first, start, inner, outer = (
            fronts[front, 0],
            fronts[front, 1],
            fronts[front, 2],
            fronts[front, 3],
        )
        for i in range(inner):
            work[i] = values[places[first + i]]
        for row in range(inner, inner + outer):
            # Without a sign, an index needs no test for counting from the end.
            here, total = np.uint64(start + row * inner), 0.0
            for column in range(np.uint64(inner)):
                total += factor[here + column] * work[column]
            values[places[first + row]] -= total


@summing_kernel
def substitute(
    fronts: Integers, places: Integers, factor: Floats, values: Floats, work: Floats
) -> None:
    """From the last front to the first, replace the inner unknowns' loads by their solution."""
    for front in range(len(fronts) - 1, -1, -1):
        first, start, inner, outer = (
            fronts[front, 0],
            fronts[front, 1],
            fronts[front, 2],
            fronts[front, 3],
        )
        for i in range(inner):
            work[i] = 0.0
        for row in range(inner + outer):
            here, weight = np.uint64(start + row * inner), values[places[first + row]]
            weight = weight if row < inner else -weight
            for column in range(np.uint64(inner)):
                work[column] += weight * factor[here + column]
        for i in range(inner):
            values[places[first + i]] = work[i]
