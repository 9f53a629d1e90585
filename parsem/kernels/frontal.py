"""The two sweeps of a direct solver whose factor is a sequence of dense fronts.

`fronts` is (front, 5): where its unknowns begin in `places`, where its rows begin in `factor`, its
counts of inner and outer unknowns, and its width. The inner come first. A front has a row for each
unknown: the inverse of the inner block, and then the outer block times that. A row is padded with
zeros to `width` vectors. The three rows of a node are taken together.
"""

from parsem.arrays import Floats, Integers
from parsem.kernels.compilation import kernel
from parsem.kernels.lanes import lane_sum, splat, vectors
from parsem.kernels.memory import prefetch
from parsem.kernels.processor import LANES

# In vectors.
AHEAD = 128


@kernel
def eliminate(
    fronts: Integers, places: Integers, factor: Floats, values: Floats, work: Floats
) -> None:
    """Pass the inner unknowns' loads on to the outer ones."""
    loads = vectors(work)
    for front in range(len(fronts)):
        first, start, inner, outer, width = fronts[front]
        for i in range(width * LANES):
            work[i] = values[places[first + i]] if i < inner else 0.0
        for row in range(inner, inner + outer, 3):
            rows, place = vectors(factor) + (start + row * width), places[first + row]
            x = y = z = splat(0.0, loads)
            for i in range(width):
                prefetch(rows + (3 * i + AHEAD), 3)
                x += rows[i] * loads[i]
                y += rows[width + i] * loads[i]
                z += rows[2 * width + i] * loads[i]
            values[place] -= lane_sum(x)
            values[place + 1] -= lane_sum(y)
            values[place + 2] -= lane_sum(z)


@kernel
def substitute(
    fronts: Integers, places: Integers, factor: Floats, values: Floats, work: Floats
) -> None:
    """From the last front to the first, replace the inner unknowns' loads by their solution."""
    sums = vectors(work)
    for front in range(len(fronts) - 1, -1, -1):
        first, start, inner, outer, width = fronts[front]
        for i in range(width):
            sums[i] = splat(0.0, sums)
        # Backwards too, so that the whole sweep is one run through memory.
        for row in range(inner + outer - 3, -1, -3):
            rows, place = vectors(factor) + (start + row * width), places[first + row]
            sign = splat(1.0 if row < inner else -1.0, sums)
            x, y, z = sign * values[place], sign * values[place + 1], sign * values[place + 2]
            for i in range(width):
                prefetch(rows + (3 * i - AHEAD), 3)
                sums[i] += x * rows[i] + y * rows[width + i] + z * rows[2 * width + i]
        for i in range(inner):
            values[places[first + i]] = work[i]
