"""Openings: cut ends where only the mean pressure P and the inflow Q are constrained.

The natural condition p − μ ∂uₙ/∂n = P, ∂uₜ/∂n = 0 holds there (Heywood, Rannacher and Turek).
Each kind of opening closes the problem with one linear equation in P and Q.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

from parsem.case import conditions


class Equation(NamedTuple):
    """pressure P + inflow Q = value"""

    pressure: float
    inflow: float
    value: float


class Opening(ABC):
    @abstractmethod
    def equation(self, time: float) -> Equation:
        """What holds at the end of the step that leads to this time."""


class PressureOpening(Opening):
    def __init__(self, pressure: Callable[[float], Any]) -> None:
        self.pressure = pressure

    def equation(self, time: float) -> Equation:
        return Equation(pressure=1.0, inflow=0.0, value=float(self.pressure(time)))


class FlowOpening(Opening):
    """P is the Lagrange multiplier that holds the flow rate. No profile is assumed."""

    def __init__(self, inflow: Callable[[float], Any]) -> None:
        self.inflow = inflow

    def equation(self, time: float) -> Equation:
        return Equation(pressure=0.0, inflow=1.0, value=float(self.inflow(time)))


def make_opening(condition: conditions.Condition) -> Opening | None:
    match condition:
        case conditions.GivenPressure():
            return PressureOpening(condition.pressure)
        case conditions.GivenFlow():
            return FlowOpening(condition.inflow)
    return None
