"""The flow as the rest of the program sees it: start it, step it, measure it, save it."""

import json
import math
from typing import Any

import numpy as np

from parsem.case.schema import Settings
from parsem.case.signal import vector_at
from parsem.errors import InputError, SolutionError
from parsem.flow.boundaries import Boundaries
from parsem.flow.clock import Clock
from parsem.flow.input_checks import check_inputs, check_values
from parsem.flow.solution import Solution
from parsem.flow.split import SplitStep
from parsem.flow.stability import DOUBTFUL, HOPELESS, HotSpot, find_hot_spot
from parsem.parallel.collective import largest, total
from parsem.sem.space import Space
from parsem.state import Saver, Source

# With no earlier levels, the first step is of order 1. Taking it in these growing parts makes its
# error some thousand times smaller.
STARTING_PARTS = (1 / 64, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
# The first part is rehearsed, only to find the pressure that belongs to the initial velocity.
REHEARSALS = 2
TIGHTEST_TOLERANCE = 1e-14


class Flow:
    """Every method is collective."""

    def __init__(self, settings: Settings, space: Space) -> None:
        self.settings, self.space = settings, space
        self.clock = Clock(settings.time.step, settings.time.end)
        self.boundaries = boundaries = Boundaries(space, settings.boundary)
        check_inputs(settings, boundaries, self.clock)
        self.solution = Solution(space, settings.time.order, len(boundaries.openings))
        self._scheme = SplitStep(settings, boundaries, self.solution)
        self._solvers = self._scheme.helmholtz.krylov, self._scheme.correction.solver.krylov
        self.measures: dict[str, float] = {}
        """The latest row of the history."""
        self.doubt: HotSpot | None = None
        """Set while the step seems too long to be stable."""

    def start(self) -> None:
        """Begin at time zero, from the case's initial velocity."""
        velocity, initial = self.solution.velocities.push(), self.settings.initial.velocity
        velocity[:] = vector_at(initial, 0.0, self.space.points) if initial else 0.0

    @property
    def finished(self) -> bool:
        return self.clock.reached_end(self.solution.time)

    def advance(self) -> None:
        solution = self.solution
        step, time = self.clock.next_step(solution.time)
        for solver in self._solvers:
            solver.iterations = 0
        try:
            with np.errstate(all="ignore"):  # a blow-up is reported once, below
                self._take_step(step, time)
                self._measure(step)
                self._check_stability(step)
        except SolutionError as error:
            raise self._explained(error, step, time) from None
        solution.step_count += 1

    def _take_step(self, step: float, time: float) -> None:
        solution, tolerance = self.solution, self.settings.solver.tolerance
        if len(solution.pressures):
            self._scheme.advance(step, time, tolerance)
            return
        # An error in the velocity becomes one in the pressure, divided by the step.
        tolerances = [max(tolerance * part, TIGHTEST_TOLERANCE) for part in STARTING_PARTS]
        self._scheme.make_admissible(tolerances[0])
        ends = time - step * (1 - np.cumsum(STARTING_PARTS))
        initial = solution.velocity.copy()
        for _ in range(REHEARSALS):
            self._scheme.advance(STARTING_PARTS[0] * step, float(ends[0]), tolerances[0])
            solution.begin_with(initial)
        for part, end, part_tolerance in zip(STARTING_PARTS, ends, tolerances, strict=True):
            self._scheme.advance(part * step, float(end), part_tolerance)

    def _measure(self, step: float) -> None:
        space, solution, boundaries = self.space, self.solution, self.boundaries
        curl_squared, rates = space.measure(solution.velocity)
        partial: list[Any] = [
            [space.partial_square(solution.velocity), curl_squared.sum()],
            -boundaries.partial_outflows(solution.velocity),
            self._scheme.sections.partial_means(solution.velocity, solution.pressures[0]),
        ]
        sums = total(space.comm, np.concatenate(partial))
        inflows, pressures = sums[2:].reshape(2, -1)
        row = {
            "step": solution.step_count + 1,
            "time": solution.time,
            "kinetic_energy": self.settings.fluid.density * sums[0] / 2,
            "enstrophy": sums[1] / 2,
            "volume": space.volume,
        }
        for name, inflow, pressure in zip(boundaries.permeable, inflows, pressures, strict=True):
            row[f"{name}.inflow"] = inflow
            row[f"{name}.pressure"] = pressure + solution.pressure_level
        for name, multiplier in zip(boundaries.openings, solution.multipliers[0], strict=True):
            row[f"{name}.multiplier"] = multiplier
        row["mass_imbalance"] = inflows.sum()
        row["cfl"] = step * largest(space.comm, rates.max())
        row |= {f"{solver.name}_iterations": solver.iterations for solver in self._solvers}
        self.measures = {key: v if isinstance(v, int) else float(v) for key, v in row.items()}

    def _check_stability(self, step: float) -> None:
        finite, doubt = math.isfinite(sum(self.measures.values())), None
        if self.measures["cfl"] > DOUBTFUL or not finite:
            fluid = self.settings.fluid
            spot = find_hot_spot(self.boundaries, self.solution.velocity, step)
            excess = spot.excess(step, fluid.viscosity / fluid.density)
            if excess > HOPELESS or not finite:
                raise SolutionError("the solution blew up")
            doubt = spot if excess > DOUBTFUL else None
        self.doubt = doubt

    def _explained(self, error: SolutionError, step: float, time: float) -> SolutionError:
        heading = f"{error} in step {self.solution.step_count + 1}, at t = {time:.6g} s"
        try:
            check_values(self.settings, self.boundaries, np.array([time]))
        except InputError as cause:
            return SolutionError(f"{heading}: {cause}")
        with np.errstate(all="ignore"):
            spot = find_hot_spot(self.boundaries, self.solution.velocity, step)
        message = f"{heading}: {spot.describe()}."
        if spot.cfl > 1:
            message += " Use a shorter time.step, for a CFL number under about 0.6."
            if set(spot.boundaries) & set(self.boundaries.openings):
                message += " If fluid enters fast there, the opening itself may be the cause."
        return SolutionError(message)

    def _boundary_types(self) -> str:
        return json.dumps([(name, c.type) for name, c in self.settings.boundary.items()])

    def save(self, saver: Saver) -> None:
        saver.write_shared("boundaries", self._boundary_types())
        self.solution.save(saver)
        self._scheme.correction.solver.save(saver)

    def load(self, source: Source) -> None:
        """Under other types of boundary, the stored velocity is only an initial condition."""
        same_problem = source.read_shared("boundaries") == self._boundary_types()
        self.solution.load(source, with_pressure=same_problem)
        if same_problem:
            self._scheme.correction.solver.load(source)
            self._scheme.resume()
        else:
            self.solution.begin_with(self.solution.velocity)
