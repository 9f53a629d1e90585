"""The tables `boundary.NAME`: one section for each type of boundary."""

from typing import Annotated, Literal

from parsem.case import units
from parsem.case.section import THREE, Section
from parsem.case.signal import DESCRIBED, Signal, signal_of

VelocityField = Annotated[
    list[Annotated[Signal, signal_of(units.VELOCITY, "txyz"), DESCRIBED]], THREE
]


class Condition(Section):
    type: str


class Wall(Condition):
    type: Literal["wall"]


class Symmetry(Condition):
    type: Literal["symmetry"]


class GivenVelocity(Condition):
    type: Literal["velocity"]
    velocity: VelocityField


class GivenFlow(Condition):
    type: Literal["flow"]
    inflow: Annotated[Signal, signal_of(units.FLOW_RATE, "t"), DESCRIBED]
    profile: Literal["free"] = "free"


class GivenPressure(Condition):
    type: Literal["pressure"]
    pressure: Annotated[Signal, signal_of(units.PRESSURE, "t"), DESCRIBED]


CONDITIONS: dict[str, type[Condition]] = {
    "wall": Wall,
    "symmetry": Symmetry,
    "velocity": GivenVelocity,
    "flow": GivenFlow,
    "pressure": GivenPressure,
}
