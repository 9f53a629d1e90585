"""The keys of a case file. Once validated, every value is in SI."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from parsem.case import units
from parsem.case.conditions import CONDITIONS, Condition, GivenFlow, GivenVelocity, VelocityField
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
from parsem.case.signal import DESCRIBED, Signal, signal_of, signals_in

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

    @model_validator(mode="after")
    def _waveforms_last_to_the_end(self) -> Self:
        for key, signal in signals_in(self):
            if signal.last_time < self.time.end * (1 - 1e-9):
                raise ValueError(
                    f"{key}: the waveform stops at {signal.last_time:.6g} s, "
                    f"before time.end = {self.time.end:.6g} s"
                )
        return self

    @model_validator(mode="after")
    def _something_flows_in(self) -> Self:
        """Some programs count inflow as negative, and their files would run the flow backwards."""
        flows = {n: c.inflow for n, c in self.boundary.items() if isinstance(c, GivenFlow)}
        if any(isinstance(condition, GivenVelocity) for condition in self.boundary.values()):
            return self
        times = np.linspace(0, 1, 100)
        if any(flow(times * (flow.period or self.time.end)).mean() > 0 for flow in flows.values()):
            return self
        for name, flow in flows.items():
            if flow.negative_as_saved:
                raise ValueError(
                    f"boundary.{name}.inflow: the waveform's mean is negative, which makes this "
                    "an outlet and leaves no inlet with a given flow. Inflow is positive into "
                    "the domain; SimVascular's sign is the opposite. Add scale = -1 to turn it "
                    "round, or scale = 1 if it is an outlet"
                )
        return self
