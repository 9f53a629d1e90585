"""Shapes in which vessels meet."""

from typing import Literal, Self

from pydantic import field_validator, model_validator

from parsem.case.section import Count, Length
from parsem.case.shapes.basic import Layered
from parsem.mesh.generators.side_branch import Tee, shunt, t_junction
from parsem.mesh.hexmesh import HexMesh

NARROWEST_BRANCH = 0.2
# Lengths that are equal as typed may differ by this share once their units are converted.
ROUND_OFF = 1e-9


def _check_length(key: str, length: float, least: float) -> None:
    if length < least * (1 - ROUND_OFF):
        raise ValueError(
            f"{key} must be at least {least:.4g} m to clear the junction; it is {length:.4g} m"
        )


class Junction(Layered):
    core: Count = 4

    @field_validator("core")
    @classmethod
    def _is_even(cls, core: int) -> int:
        if core % 2:
            raise ValueError("must be even in a junction, so that its seams lie between elements")
        return core

    def _tee(self, key: str, diameter: float, branch_key: str, branch: float) -> Tee:
        if not NARROWEST_BRANCH - ROUND_OFF <= branch / diameter <= 1 + ROUND_OFF:
            raise ValueError(
                f"{branch_key} must be from {NARROWEST_BRANCH} to 1 times {key}; "
                f"it is {branch / diameter:.4g} times"
            )
        return Tee(diameter / 2, min(branch, diameter) / 2, self.element_length, self.disc)


class TJunction(Junction):
    shape: Literal["t-junction"]
    diameter: Length
    branch_diameter: Length | None = None
    inlet_length: Length | None = None
    outlet_length: Length | None = None
    branch_length: Length | None = None

    @property
    def tee(self) -> Tee:
        branch = self.branch_diameter or self.diameter
        return self._tee("diameter", self.diameter, "branch_diameter", branch)

    @property
    def lengths(self) -> dict[str, float]:
        keys = "inlet_length", "outlet_length", "branch_length"
        return {key: getattr(self, key) or 4 * self.diameter for key in keys}

    @model_validator(mode="after")
    def _arms_clear_the_junction(self) -> Self:
        for key, length in self.lengths.items():
            _check_length(key, length, self.tee.reach)
        return self

    def _along_z(self, order: int) -> HexMesh:
        return t_junction(self.tee, **self.lengths, order=order)


class Shunt(Junction):
    shape: Literal["shunt"]
    graft_diameter: Length = 4e-3
    graft_length: Length = 15e-3
    artery_diameter: Length = 5e-3
    artery_length: Length = 30e-3
    pulmonary_diameter: Length = 6e-3
    pulmonary_length: Length = 38e-3

    @property
    def tees(self) -> tuple[Tee, Tee]:
        graft = "graft_diameter", self.graft_diameter
        return (
            self._tee("artery_diameter", self.artery_diameter, *graft),
            self._tee("pulmonary_diameter", self.pulmonary_diameter, *graft),
        )

    @model_validator(mode="after")
    def _vessels_clear_the_junctions(self) -> Self:
        artery, pulmonary = self.tees
        _check_length("artery_length", self.artery_length, 2 * artery.reach)
        _check_length("pulmonary_length", self.pulmonary_length, 2 * pulmonary.reach)
        _check_length("graft_length", self.graft_length, self.graft_diameter)
        return self

    def _along_z(self, order: int) -> HexMesh:
        lengths = self.artery_length, self.pulmonary_length, self.graft_length
        return shunt(*self.tees, *lengths, order)
