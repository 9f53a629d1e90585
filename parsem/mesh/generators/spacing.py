"""Element edges along a line, from the sizes that are wanted along it."""

import numpy as np

from parsem.arrays import Floats


def graded(distance: Floats, sizes: Floats, growth: float) -> Floats:
    """The largest sizes within those given that change by at most `growth` per unit of distance."""
    ramp = growth * distance
    forwards = np.minimum.accumulate(sizes - ramp) + ramp
    backwards = np.minimum.accumulate((sizes + ramp)[::-1])[::-1] - ramp
    return np.minimum(forwards, backwards)


def elements_passed(distance: Floats, sizes: Floats) -> Floats:
    """How many elements of these sizes lie before each sample."""
    from scipy.integrate import cumulative_trapezoid  # slow to load, and few runs need it

    return cumulative_trapezoid(1 / sizes, distance, initial=0)


def even_edges(positions: Floats, passed: Floats) -> Floats:
    """The edges of a whole number of elements, from the first position to the last."""
    count = max(1, round(passed[-1] - passed[0]))
    return np.interp(np.linspace(passed[0], passed[-1], count + 1), passed, positions)
