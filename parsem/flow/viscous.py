"""The viscous term, as a term of the Helmholtz operator."""

import numpy as np

from parsem.arrays import Floats
from parsem.case.rheology import CarreauYasuda, least_viscosity
from parsem.flow.boundaries import Boundaries
from parsem.flow.ends import Ends
from parsem.flow.pseudo_traction import PseudoTraction
from parsem.sem.space import Space
from parsem.sem.stress import Stress
from parsem.sem.surface import Surface

# χ in the split step's rotational term −χμ ∇·u*, without which the pressure rings for long where
# viscosity dominates. (∇·u)² can be 3|∇u|² near an opening, and the extrapolated pressure bears a
# gain of 4/3, so χ must be below 4/9.
ROTATIONAL = 0.4


class LaplacianForm:
    """μ ∫ ∇u : ∇v for a constant viscosity. Its natural condition is the pseudo-traction."""

    def __init__(self, space: Space, viscosity: float) -> None:
        self._space, self._viscosity = space, viscosity
        self._rotational = ROTATIONAL * viscosity * space.inverse_pressure_mass()
        self._diagonal = viscosity * space.numbering.add_up(space.geometry.stiffness_diagonal)

    def add_force(self, guess: Floats, load: Floats) -> None:
        self._space.add_stiffness(-self._viscosity, guess, load)

    def add_product(self, change: Floats, load: Floats) -> None:
        self._space.add_stiffness(self._viscosity, change, load)

    def add_diagonal(self, diagonal: Floats) -> None:
        diagonal += self._diagonal

    def normal_viscosity(self, surface: Surface) -> Floats:
        """For each face, the factor of ∂uₙ/∂n in this form's normal stress."""
        return np.full(len(surface.faces), self._viscosity)

    def rotational_pressure(self, compression: Floats) -> Floats:
        """−χμ ∇·u, from −D u."""
        return self._rotational * compression


class StressForm:
    """∫ μ(γ̇) (∇u + ∇uᵀ) : ∇v, with the viscosity of the latest velocity that it was given."""

    def __init__(
        self, boundaries: Boundaries, ends: Ends, viscosity: float | CarreauYasuda
    ) -> None:
        self._space, self._viscosity = boundaries.space, viscosity
        self._stress = Stress(self._space)
        self._inverse_mass = self._space.inverse_pressure_mass()
        developed = {} if isinstance(viscosity, float) else ends.developed
        self._openings = [
            PseudoTraction(
                boundaries.surfaces[name], least_viscosity(viscosity), developed.get(name)
            )
            for name, condition in boundaries.open_ends().items()
            if condition.form == "pseudo-traction"
        ]

    def _law(self, shear_rate: Floats) -> Floats:
        law = self._viscosity
        return np.full_like(shear_rate, law) if isinstance(law, float) else law(shear_rate)

    def add_force(self, guess: Floats, load: Floats) -> None:
        self._stress.update(guess, self._law)
        self._stress.add(-1.0, guess, load)
        for opening in self._openings:
            opening.add_force(guess, load)

    def revise(self, velocity: Floats, load: Floats) -> None:
        """Take the viscosity from a better velocity, and give the force that this adds."""
        self._stress.update(velocity, self._law)
        load.fill(0)
        self._stress.add_update(-1.0, velocity, load)

    def add_product(self, change: Floats, load: Floats) -> None:
        self._stress.add(1.0, change, load)
        for opening in self._openings:
            opening.add_product(change, load)

    def add_diagonal(self, diagonal: Floats) -> None:
        diagonal += self._stress.diagonal()

    def normal_viscosity(self, surface: Surface) -> Floats:
        return 2 * surface.on_faces(self._stress.viscosity[surface.elements]).mean(axis=(1, 2))

    def rotational_pressure(self, compression: Floats) -> Floats:
        """This form resists compression twice as much. Each element takes its least stiffness."""
        least = self._stress.viscosity.min(axis=(1, 2, 3))
        if not isinstance(self._viscosity, float):
            least = self._viscosity.least_slope(least)
        factors = self._space.element_constants(2 * ROTATIONAL * least)
        return factors * self._inverse_mass * compression


ViscousTerm = LaplacianForm | StressForm


def viscous_term(
    boundaries: Boundaries, ends: Ends, viscosity: float | CarreauYasuda
) -> ViscousTerm:
    """The Laplacian where it will do, since it is the cheaper."""
    forms = {condition.form for condition in boundaries.open_ends().values()}
    if isinstance(viscosity, float) and "traction" not in forms:
        return LaplacianForm(boundaries.space, viscosity)
    return StressForm(boundaries, ends, viscosity)
