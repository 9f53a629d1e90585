"""The split step: BDF, extrapolated convection, and an incremental pressure correction.

    (ρβ₀/Δt M + μK) u* = ρ/Δt M Σβₖuⁿ⁺¹⁻ᵏ − ρ ΣαₖN(uⁿ⁺¹⁻ᵏ) + M f + Dᵀp* − ΣPₖ*Φₖ
    uⁿ⁺¹ = u* + Δt/(ρβ₀) M⁻¹ (Dᵀδp − ΣδPₖΦₖ),    D uⁿ⁺¹ = 0

p* and P* are extrapolated, and pⁿ⁺¹ = p* + δp − χμ ∇·u*, Pⁿ⁺¹ = P* + δP.
"""

import math

import numpy as np

from parsem.arrays import Floats
from parsem.case.schema import Settings
from parsem.flow.boundaries import Boundaries
from parsem.flow.correction import Correction
from parsem.flow.ends import Ends
from parsem.flow.forcing import BodyForce
from parsem.flow.multistep import Levels, backward_difference, extrapolation
from parsem.flow.openings import without_impulse
from parsem.flow.picard import revise_until_small
from parsem.flow.sections import SectionPressures
from parsem.flow.solution import Solution
from parsem.flow.viscous import StressForm, viscous_term
from parsem.kernels.nodal import add_scaled_nodes
from parsem.parallel.collective import total
from parsem.sem.spectrum import Filter
from parsem.solvers.helmholtz import HelmholtzSolver


class SplitStep:
    """Every method is collective."""

    def __init__(
        self, settings: Settings, boundaries: Boundaries, ends: Ends, solution: Solution
    ) -> None:
        self._space = space = boundaries.space
        self._fluid, self._ends, self._solution = settings.fluid, ends, solution
        self._viscous = viscous_term(boundaries, ends, settings.fluid.viscosity)
        self.helmholtz = HelmholtzSolver(
            space, boundaries.constraints, [self._viscous, ends.stabiliser]
        )
        self.correction = Correction(boundaries, settings.solver.tolerance)
        self.sections = SectionPressures(boundaries, self._viscous)
        self._filter = Filter(space, settings.solver.filter) if settings.solver.filter else None
        force = settings.fluid.body_force
        self._body_force = BodyForce(boundaries, force) if force else None
        self._convection = Levels(solution.order, (space.numbering.size, 3))
        self._work, self._pressure = space.zero_velocity(), space.zero_pressure()
        self._multipliers = np.zeros(len(boundaries.openings))

    def advance(self, step: float, time: float, tolerance: float) -> None:
        """Take one step, of the highest order that the stored levels allow, to this time."""
        solution, density, load = self._solution, self._fluid.density, self.helmholtz.load
        steps = [step, *solution.steps][: len(solution.velocities)]
        alpha, (beta0, beta) = extrapolation(steps), backward_difference(steps)
        inertia, mass = density * beta0 / step, self._space.partial_mass

        # The momentum residual of the extrapolated velocity and pressure.
        self._convect(solution.velocity)
        self._convection.combine(-density * alpha, out=load)
        add_scaled_nodes(density / step, mass, solution.velocities.combine(beta, self._work), load)
        self._add_forces(time, load)
        guess = solution.velocities.combine(alpha, out=self._work)
        self._ends.advance(guess, steps, time, tolerance)
        add_scaled_nodes(-inertia, mass, guess, load)
        self._viscous.add_force(guess, load)
        self._ends.stabiliser.add_force(guess, load)
        self.sections.note_residual(load)
        pressure, multipliers = self._extrapolated_pressures(steps)
        self.correction.add_pressure_force(pressure, multipliers, load)

        # Predict, then correct.
        size, velocity = self._norm(guess), solution.velocities.push()
        self._predict(guess, inertia, tolerance, size, out=velocity)
        equations = [
            e._replace(pressure=e.pressure * inertia, value=e.value - e.pressure * extrapolated)
            for e, extrapolated in zip(self._ends.equations(time, steps), multipliers, strict=True)
        ]
        impulse, impulses, inflows = self.correction.apply(velocity, equations, tolerance, size)
        pressure += self._viscous.rotational_pressure(self.correction.compression)
        np.add(pressure, inertia * impulse, out=solution.pressures.push())
        self.correction.solver.fix_level(solution.pressures[0])
        solution.multipliers.push()[:] = multipliers + inertia * impulses
        self._ends.accept(inflows)
        solution.time, solution.steps = time, steps

    def _predict(
        self, guess: Floats, inertia: float, tolerance: float, size: float, out: Floats
    ) -> None:
        change = self.helmholtz.solve(inertia, tolerance, size)
        np.add(guess, change, out=out)
        if isinstance(viscous := self._viscous, StressForm) and callable(self._fluid.viscosity):

            def revise() -> float:
                viscous.revise(out, self.helmholtz.load)
                revision = self.helmholtz.solve(inertia, tolerance, size)
                np.add(out, revision, out=out)
                return self._norm(revision)

            revise_until_small(self._norm(change), revise)

    def surprise(self) -> float:
        """How far the last step's velocity is from its extrapolation, as √∫|·|². Once a step."""
        self._work -= self._solution.velocity
        return self._norm(self._work)

    def make_admissible(self, tolerance: float) -> None:
        """Jump to the nearest velocity that meets continuity and the boundary conditions.

        That is what an incompressible fluid does when a flow is switched on suddenly.
        """
        velocity, time = self._solution.velocity, self._solution.time
        self._ends.start(velocity, time)
        equations = without_impulse(self._ends.equations(time, [1.0]))
        self.correction.apply(
            velocity, equations, tolerance, self._norm(velocity), in_sequence=False
        )
        self._ends.start_developed(velocity)

    def resume(self) -> None:
        """Recompute what follows from the solution's earlier levels."""
        for age in reversed(range(1, len(self._solution.velocities))):
            self._convect(self._solution.velocities[age])

    def _convect(self, velocity: Floats) -> None:
        load = self._convection.push()
        load.fill(0)
        self._space.add_convection(velocity, load)

    def _add_forces(self, time: float, load: Floats) -> None:
        if self._filter:
            self._filter.add_force(self._fluid.density, self._solution.velocity, load)
        if self._body_force:
            self._body_force.add(time, load)

    def _extrapolated_pressures(self, steps: list[float]) -> tuple[Floats, Floats]:
        solution = self._solution
        weights = extrapolation(steps[: len(solution.pressures)])
        return (
            solution.pressures.combine(weights, out=self._pressure),
            solution.multipliers.combine(weights, out=self._multipliers),
        )

    def _norm(self, velocity: Floats) -> float:
        return math.sqrt(total(self._space.comm, self._space.partial_square(velocity)))
