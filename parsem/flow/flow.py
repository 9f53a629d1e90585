"""The flow as the rest of the program sees it: start it, step it, measure it, save it."""

import json
import math
import warnings
from typing import Any

import numpy as np

from parsem.case.rheology import least_viscosity
from parsem.case.schema import Settings
from parsem.case.signal import vector_at
from parsem.errors import CaseWarning, InputError, SolutionError
from parsem.flow.boundaries import Boundaries
from parsem.flow.clock import multiples_reached
from parsem.flow.ends import Ends
from parsem.flow.input_checks import check_inputs, check_values
from parsem.flow.schedule import Schedule
from parsem.flow.solution import Solution
from parsem.flow.split import SplitStep
from parsem.flow.stability import DOUBTFUL, HOPELESS, HotSpot, find_hot_spot
from parsem.meter import stopwatch
from parsem.parallel.collective import largest, total
from parsem.sem.space import Space
from parsem.state import Saver, Source

# With no earlier levels, the first step is of order 1. Taking it in these growing parts makes its
# error some thousand times smaller.
STARTING_PARTS = (1 / 64, 1 / 64, 1 / 32, 1 / 16, 1 / 8, 1 / 4, 1 / 2)
# The first part is rehearsed, only to find the pressure that belongs to the initial velocity.
REHEARSALS = 2
TIGHTEST_TOLERANCE = 1e-14
# The keys of a boundary that decide what the stored levels mean.
STRUCTURE = {"type", "profile", "stabilise", "tangential", "form"}


class Flow:
    """Every method is collective."""

    def __init__(self, settings: Settings, space: Space) -> None:
        self.settings, self.space = settings, space
        self.boundaries = boundaries = Boundaries(space, settings.boundary, settings.time.order)
        ends = Ends(settings, boundaries)
        self.solution = Solution(
            space, settings.time.order, len(boundaries.openings), ends.histories
        )
        self.schedule = Schedule(settings, boundaries, self.solution)
        check_inputs(settings, boundaries, self.schedule.clock.end)
        self._scheme = SplitStep(settings, boundaries, ends, self.solution)
        self.momentum, self.pressure_solver = self._scheme.momentum, self._scheme.correction.solver
        self._solvers = self.momentum.helmholtz.krylov, self.pressure_solver.krylov
        self.measures: dict[str, float] = {}
        """The latest row of the history."""
        self.step = self._step_before = 0.0
        """The size of the latest step."""
        self.doubt: HotSpot | None = None
        """Set while the step seems too long to be stable."""

    def start(self) -> None:
        """Begin at time zero, from the case's initial velocity."""
        initial = self.settings.initial.velocity
        self.solution.velocities.restart(vector_at(initial, 0, self.space.points) if initial else 0)

    def passed_multiple_of(self, interval: float) -> bool:
        """Whether the latest step did."""
        time, step, before = self.solution.time, self.step, self._step_before
        return multiples_reached(time, interval, step) > multiples_reached(
            time - step, interval, before
        )

    @property
    def finished(self) -> bool:
        return self.schedule.finished

    def advance(self) -> None:
        solution, schedule = self.solution, self.schedule
        step, time = 0.0, solution.time
        for solver in self._solvers:
            solver.iterations = 0
        try:
            with np.errstate(all="ignore"):  # a blow-up is reported once, below
                if starting := not len(solution.pressures):
                    self._scheme.make_admissible(self._tolerance(1e-4))
                    schedule.begin(self._largest_rate(self.space.measure(solution.velocity).rate))
                step, time = schedule.clock.next_step(solution.time)
                if starting:
                    self._take_first_step(step, time)
                else:
                    self._scheme.advance(step, time, self._tolerance(schedule.shortness(step)))
                self._measure(step)
                self._check_stability(step)
                schedule.update(self.measures, step, self.momentum.surprise)
                stopwatch.lap("measures")
        except SolutionError as error:
            raise self._explained(error, step, time) from None
        solution.step_count, self.step, self._step_before = (
            solution.step_count + 1,
            step,
            self.step or step,
        )

    def _tolerance(self, shortness: float) -> float:
        """An error in the velocity becomes one in the pressure, divided by the step."""
        return max(self.settings.solver.tolerance * shortness, TIGHTEST_TOLERANCE)

    def _take_first_step(self, step: float, time: float) -> None:
        ends = time - step * (1 - np.cumsum(STARTING_PARTS))
        parts = [
            (part * step, float(end), self._tolerance(part * self.schedule.shortness(step)))
            for part, end in zip(STARTING_PARTS, ends, strict=True)
        ]
        for _ in range(REHEARSALS):
            with self.solution.rehearsal():
                self._scheme.advance(*parts[0])
        for part in parts:
            self._scheme.advance(*part)

    def _largest_rate(self, rates: np.ndarray) -> float:
        return float(largest(self.space.comm, rates.max()))

    def _measure(self, step: float) -> None:
        space, solution, boundaries = self.space, self.solution, self.boundaries
        limit = self.settings.output.shear_rate_limit
        curl_squared, rates, sheared = space.measure(solution.velocity, limit)
        partial: list[Any] = [
            [space.partial_square(solution.velocity), curl_squared.sum(), sheared.sum()],
            -boundaries.partial_outflows(solution.velocity),
            self.momentum.sections.partial_means(solution.velocity, solution.pressures[0]),
        ]
        sums = total(space.comm, np.concatenate(partial))
        inflows, pressures = sums[3:].reshape(2, -1)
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
        row["high_shear_share"] = sums[2] / space.volume
        row["mass_imbalance"] = inflows.sum()
        row["cfl"] = step * self._largest_rate(rates)
        row |= {f"{solver.name}_iterations": solver.iterations for solver in self._solvers}
        self.measures = {key: v if isinstance(v, int) else float(v) for key, v in row.items()}

    def _check_stability(self, step: float) -> None:
        finite, doubt = math.isfinite(sum(self.measures.values())), None
        if self.measures["cfl"] > DOUBTFUL or not finite:
            fluid = self.settings.fluid
            spot = find_hot_spot(self.boundaries, self.solution.velocity, step)
            excess = spot.excess(step, least_viscosity(fluid.viscosity) / fluid.density)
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
        ends = self.boundaries.open_ends()
        if any(name in ends and not ends[name].stabilise for name in spot.boundaries):
            message += " Inflow through an opening with stabilise = false is unstable."
        elif spot.cfl > 1 and self.settings.time.step:
            message += " Use a shorter time.step, or leave it out to have it chosen."
        elif not self.settings.time.step and spot.cfl > 0.1:
            message += " The flow may be too fine for the mesh: raise mesh.order or solver.filter."
        return SolutionError(message)

    def _structure(self) -> str:
        conditions = sorted(self.settings.boundary.items())
        ends = [(name, c.model_dump(include=STRUCTURE)) for name, c in conditions]
        return json.dumps({"boundaries": ends, "states": self.solution.end_states})

    def _supply(self, time: float) -> np.ndarray:
        return np.concatenate(self.boundaries.supply(np.array([time])))

    def save(self, saver: Saver) -> None:
        saver.write_shared("structure", self._structure())
        saver.write_shared("last_step", self.step)
        saver.write_shared("supply", self._supply(self.solution.time))
        for part in (self.solution, self.pressure_solver, self.schedule):
            part.save(saver)

    def load(self, source: Source) -> None:
        """Under other kinds of boundary, or after a jump in the inflow, the earlier levels would
        mislead the scheme. The stored velocity is then only an initial condition."""
        same_problem = source.read_shared("structure") == self._structure()
        supply = self._supply(float(source.read_shared("time")))
        same_problem &= abs(supply - source.read_shared("supply")).max() <= 1e-6 * supply[1]
        if not same_problem and self.space.comm.rank == 0:
            message = (
                "the boundaries differ from the checkpoint's, so the flow starts anew from it."
            )
            warnings.warn(message, CaseWarning, stacklevel=1)
        self.step = float(source.read_shared("last_step"))
        self.solution.load(source, whole=same_problem)
        if same_problem:
            self.pressure_solver.load(source)
            self.momentum.resume()
            self.schedule.load(source)
