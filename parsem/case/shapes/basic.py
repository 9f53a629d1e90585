"""What all shapes have in common, and the simplest of them."""

import math
from abc import abstractmethod
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from parsem.case import units
from parsem.case.section import THREE, Count, Length, Number, Position, Section, measured_in
from parsem.mesh.generators.assembly import place
from parsem.mesh.generators.box import box
from parsem.mesh.generators.disc import Disc
from parsem.mesh.generators.pipe import bend, pipe
from parsem.mesh.hexmesh import HexMesh


class Shape(Section):
    shape: str
    origin: Annotated[list[Position], THREE] = Field([0.0, 0.0, 0.0])
    direction: Annotated[list[Number], THREE] = Field([0.0, 0.0, 1.0])

    @model_validator(mode="after")
    def _direction_has_a_length(self) -> Self:
        if not any(self.direction):
            raise ValueError("direction must not be zero")
        return self

    def build(self, order: int) -> HexMesh:
        """The mesh, in metres, with geometry good enough for this order."""
        return place(self._along_z(order), self.origin, self.direction)

    @abstractmethod
    def _along_z(self, order: int) -> HexMesh: ...


class Box(Shape):
    shape: Literal["box"]
    size: Annotated[list[Length], THREE]
    elements: Annotated[list[Count], THREE]

    def _along_z(self, order: int) -> HexMesh:
        return box(self.size, self.elements)


class Layered(Shape):
    """Made of vessels, each with a core inside rings of elements."""

    element_length: Length | None = None
    core: Count = 2
    layers: Count = 2
    grading: Annotated[Number, Field(ge=0.2, le=5)] = 1.5

    @property
    def disc(self) -> Disc:
        return Disc(self.core, self.layers, self.grading)


class Vessel(Layered):
    diameter: Length

    @property
    def spacing(self) -> float:
        return self.element_length or self.diameter / 2


class Pipe(Vessel):
    shape: Literal["pipe"]
    length: Length

    def _along_z(self, order: int) -> HexMesh:
        return pipe(self.diameter, self.length, self.spacing, self.disc, order)


class Bend(Vessel):
    shape: Literal["bend"]
    bend_radius: Length
    angle: Annotated[float, measured_in(units.ANGLE), Field(gt=0)] = math.pi / 2
    inlet_length: Annotated[Position, Field(ge=0)] = 0.0
    outlet_length: Annotated[Position, Field(ge=0)] = 0.0

    @model_validator(mode="after")
    def _does_not_cross_itself(self) -> Self:
        if self.bend_radius <= self.diameter / 2:
            raise ValueError("bend_radius must be more than half the diameter")
        if self.angle >= 2 * math.pi:
            raise ValueError('angle must be under a full turn. For degrees, write "90 deg"')
        return self

    def _along_z(self, order: int) -> HexMesh:
        path = self.bend_radius, self.angle, self.inlet_length, self.outlet_length
        return bend(self.diameter, *path, self.spacing, self.disc, order)
