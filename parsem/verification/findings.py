"""What a check reports."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from parsem.arrays import Floats


class Finding(NamedTuple):
    what: str
    value: float
    reference: str
    passed: bool | None
    """None for a figure that has no limit."""


class Curve(NamedTuple):
    """Errors for a convergence plot."""

    plot: str
    against: str
    name: str
    x: Sequence[float]
    errors: Sequence[float]


Outcome = Finding | Curve


def at_most(what: str, value: float, limit: float, source: str = "") -> Finding:
    return Finding(what, float(value), f"{source}at most {limit:.3g}", bool(value <= limit))


def at_least(what: str, value: float, limit: float, source: str = "") -> Finding:
    return Finding(what, float(value), f"{source}at least {limit:.3g}", bool(value >= limit))


def near(what: str, value: float, reference: float, share: float) -> Finding:
    passed = bool(abs(value / reference - 1) <= share)
    return Finding(what, float(value), f"{reference:.7g} ± {100 * share:g} %", passed)


def noted(what: str, value: float, reference: str = "") -> Finding:
    return Finding(what, float(value), reference, None)


def last_rate(errors: Sequence[float] | Floats) -> float:
    """The order of convergence, from the last two of errors whose sizes halve."""
    return float(np.log2(errors[-2] / errors[-1]))
