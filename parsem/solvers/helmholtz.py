"""The velocity system H u = (σ M + μ K) u = f, for all three components at once.

The KSP's vectors include the ghost nodes. In a load the ghosts are zero, and in a velocity they
copy their owners, so the product of the two counts every node once.
"""

import math

from parsem.arrays import Floats
from parsem.kernels.nodal import add_scaled_nodes, scale_nodes
from parsem.sem.constraints import Constraints
from parsem.sem.space import Space
from parsem.solvers.krylov import KrylovSolver


class HelmholtzSolver:
    """Preconditioned by its diagonal: at convective time steps, the mass term dominates."""

    def __init__(self, space: Space, constraints: Constraints, viscosity: float) -> None:
        self._space, self._constraints, self._viscosity = space, constraints, viscosity
        self._inertia = math.nan
        self._stiffness_diagonal = space.exchange.assemble(
            space.geometry.partial_stiffness_diagonal.copy()
        )
        self.load, self._solution = space.zero_velocity(), space.zero_velocity()
        self.krylov = KrylovSolver(
            "velocity", space.comm, self.load, self._solution, self._multiply, self._precondition
        )

    def subtract_product(self, inertia: float, velocity: Floats, load: Floats) -> None:
        """load -= H u, from this rank's elements and at all nodes."""
        add_scaled_nodes(-inertia, self._space.partial_mass, velocity, load)
        self._space.add_stiffness(-self._viscosity, velocity, load)

    def _multiply(self, velocity: Floats, load: Floats) -> None:
        space = self._space
        if not self.krylov.has_own_preconditioner:
            velocity = velocity.copy()
            space.exchange.copy_to_ghosts(velocity)
        scale_nodes(self._inertia, space.partial_mass, velocity, load)
        space.add_stiffness(self._viscosity, velocity, load)
        space.exchange.add_to_owners(load)
        self._constraints.apply(load)

    def _precondition(self, load: Floats, velocity: Floats) -> None:
        scale_nodes(1.0, self._inverse_diagonal, load, velocity)
        self._space.exchange.copy_to_ghosts(velocity)

    def solve(self, inertia: float, tolerance: float, speed_norm: float) -> Floats:
        """Solve for `self.load`, not yet assembled, with σ = `inertia`. Collective.

        The error is at most about `tolerance` times `speed_norm`, in the norm √∫|u|². The result
        is overwritten by the next solve.
        """
        space = self._space
        if inertia != self._inertia:
            diagonal = inertia * space.mass + self._viscosity * self._stiffness_diagonal
            self._inertia, self._inverse_diagonal = inertia, 1 / diagonal
        space.exchange.add_to_owners(self.load)
        self._constraints.apply(self.load)
        self.krylov.solve(tolerance, tolerance * speed_norm * math.sqrt(inertia))
        if not self.krylov.has_own_preconditioner:
            space.exchange.copy_to_ghosts(self._solution)
        return self._solution
