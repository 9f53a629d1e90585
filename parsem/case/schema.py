"""The keys of a case file. Once validated, every value is in SI."""

from typing import Annotated, Literal

from pydantic import Field

from parsem.case import units
from parsem.case.conditions import CONDITIONS, Condition, VelocityField
from parsem.case.mesh_settings import MeshSettings
from parsem.case.section import (
    AS_TABLE,
    THREE,
    Count,
    Duration,
    Number,
    Section,
    chosen_by,
    measured_in,
)
from parsem.case.signal import DESCRIBED, Signal, signal_of

ForceField = Annotated[
    list[Annotated[Signal, signal_of(units.FORCE_DENSITY, "txyz"), DESCRIBED]], THREE
]


class FluidSettings(Section):
    density: Annotated[float, measured_in(units.DENSITY), Field(gt=0)]
    viscosity: Annotated[float, measured_in(units.VISCOSITY), Field(gt=0)]
    body_force: ForceField | None = None


class TimeSettings(Section):
    end: Duration
    step: Duration
    order: Annotated[int, Field(ge=1, le=3)] = 3


class InitialSettings(Section):
    velocity: VelocityField | None = None


class SolverSettings(Section):
    stokes: Literal["split"] = "split"
    convection: Literal["extrapolated"] = "extrapolated"
    preconditioner: Literal["multilevel"] = "multilevel"
    tolerance: Annotated[Number, Field(ge=1e-14, le=1e-2)] = 1e-6


class OutputSettings(Section):
    checkpoint_every: Duration | None = None
    checkpoints_kept: Count = 3


class Settings(Section):
    mesh: MeshSettings
    fluid: FluidSettings
    time: TimeSettings
    boundary: dict[str, Annotated[Condition, chosen_by("type", CONDITIONS), AS_TABLE]]
    initial: InitialSettings = Field(default_factory=InitialSettings)
    solver: SolverSettings = Field(default_factory=SolverSettings)
    output: OutputSettings = Field(default_factory=OutputSettings)
