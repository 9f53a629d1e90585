"""The split step: BDF, extrapolated convection, and an incremental pressure correction.

    (ρβ₀/Δt M + μK) u* = ρ/Δt M Σβₖuⁿ⁺¹⁻ᵏ − ρ ΣαₖN(uⁿ⁺¹⁻ᵏ) + M f + Dᵀp* − ΣPₖ*Φₖ
    uⁿ⁺¹ = u* + Δt/(ρβ₀) M⁻¹ (Dᵀδp − ΣδPₖΦₖ),    D uⁿ⁺¹ = 0

p* and P* are extrapolated, and pⁿ⁺¹ = p* + δp, Pⁿ⁺¹ = P* + δP.
"""

import math

import numpy as np

from parsem.arrays import Floats
from parsem.case.schema import Settings
from parsem.case.signal import vector_at
from parsem.flow.boundaries import Boundaries
from parsem.flow.correction import Correction
from parsem.flow.multistep import Levels, backward_difference, extrapolation
from parsem.flow.openings import Equation
from parsem.flow.sections import SectionPressures
from parsem.flow.solution import Solution
from parsem.kernels.nodal import add_scaled_nodes
from parsem.parallel.collective import total
from parsem.solvers.helmholtz import HelmholtzSolver


class SplitStep:
    """Every method is collective."""

    def __init__(self, settings: Settings, boundaries: Boundaries, solution: Solution) -> None:
        self._space = space = boundaries.space
        self._fluid, self._boundaries, self._solution = settings.fluid, boundaries, solution
        self.helmholtz = HelmholtzSolver(space, boundaries.constraints, settings.fluid.viscosity)
        self.correction = Correction(boundaries, settings.solver.tolerance)
        self.sections = SectionPressures(boundaries, settings.fluid.viscosity)
        self._convection = Levels(solution.order, (space.numbering.size, 3))
        self._work, self._pressure = space.zero_velocity(), space.zero_pressure()

    def advance(self, step: float, time: float, tolerance: float) -> None:
        """Take one step, of the highest order that the stored levels allow, to this time."""
        solution, density, load = self._solution, self._fluid.density, self.helmholtz.load
        steps = [step, *solution.steps][: len(solution.velocities)]
        alpha, (beta0, beta) = extrapolation(steps), backward_difference(steps)
        inertia = density * beta0 / step

        # The momentum residual of the extrapolated velocity and pressure.
        self._convect(solution.velocity)
        self._convection.combine(-density * alpha, out=load)
        solution.velocities.combine(beta, out=self._work)
        add_scaled_nodes(density / step, self._space.partial_mass, self._work, load)
        self._add_body_force(time, load)
        guess = solution.velocities.combine(alpha, out=self._work)
        self._boundaries.impose(guess, time)
        self.helmholtz.subtract_product(inertia, guess, load)
        self.sections.note_residual(load)
        pressure, multipliers = self._extrapolated_pressures(steps)
        self.correction.add_pressure_force(pressure, multipliers, load)

        # Predict, then correct.
        change = self.helmholtz.solve(inertia, tolerance, speed_norm := self._norm(guess))
        velocity = np.add(guess, change, out=solution.velocities.push())
        equations = [
            Equation(on_pressure * inertia, on_inflow, value - on_pressure * extrapolated)
            for (on_pressure, on_inflow, value), extrapolated in zip(
                self._equations(time), multipliers, strict=True
            )
        ]
        impulse, opening_impulses = self.correction.apply(
            velocity, equations, tolerance, speed_norm
        )
        np.add(pressure, inertia * impulse, out=solution.pressures.push())
        solution.multipliers.push()[:] = multipliers + inertia * opening_impulses
        solution.time, solution.steps = time, steps

    def make_admissible(self, tolerance: float) -> None:
        """Jump to the nearest velocity that meets continuity and the boundary conditions.

        That is what an incompressible fluid does when a flow is switched on suddenly.
        """
        velocity, time = self._solution.velocity, self._solution.time
        self._boundaries.impose(velocity, time)
        no_impulse = Equation(pressure=1.0, inflow=0.0, value=0.0)
        equations = [no_impulse if e.pressure else e for e in self._equations(time)]
        self.correction.apply(
            velocity, equations, tolerance, self._norm(velocity), in_sequence=False
        )

    def resume(self) -> None:
        """Recompute what follows from the solution's earlier levels."""
        for age in reversed(range(1, len(self._solution.velocities))):
            self._convect(self._solution.velocities[age])

    def _convect(self, velocity: Floats) -> None:
        load = self._convection.push()
        load.fill(0)
        self._space.add_convection(velocity, load)

    def _add_body_force(self, time: float, load: Floats) -> None:
        if self._fluid.body_force:
            force = vector_at(self._fluid.body_force, time, self._space.points)
            add_scaled_nodes(1.0, self._space.partial_mass, force, load)

    def _extrapolated_pressures(self, steps: list[float]) -> tuple[Floats, Floats]:
        solution = self._solution
        weights = extrapolation(steps[: len(solution.pressures)])
        multipliers = np.zeros(len(self._boundaries.openings))
        return (
            solution.pressures.combine(weights, out=self._pressure),
            solution.multipliers.combine(weights, out=multipliers),
        )

    def _equations(self, time: float) -> list[Equation]:
        return [opening.equation(time) for opening in self._boundaries.openings.values()]

    def _norm(self, velocity: Floats) -> float:
        return math.sqrt(total(self._space.comm, self._space.partial_square(velocity)))
