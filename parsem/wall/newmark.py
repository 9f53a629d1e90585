"""Newmark's method for the wall, written for its new velocity v, which is the fluid's there.

    d = d* + (β/γ) Δt v,        a = (v − v*) / (γ Δt)

With γ = ½ and β = ¼ it is the average acceleration, which keeps the energy and is of second order.
Numerical damping α makes γ = ½ + α and β = (1 + α)² / 4.
"""

import numpy as np

from parsem.arrays import Floats
from parsem.kernels.flat import add_rows, put_rows
from parsem.sem.space import Space
from parsem.state import Saver, Source
from parsem.wall.membrane import Membrane


def _times(blocks: Floats, vectors: Floats) -> Floats:
    return np.einsum("nab,nb->na", blocks, vectors)


class Newmark:
    """A term of the Helmholtz operator. Call `begin`, find the new velocity, and call `accept`."""

    def __init__(self, space: Space, membrane: Membrane, damping: float) -> None:
        self._space, self._membrane, self._damping = space, membrane, damping
        self._nodes, self._masses = membrane.nodes, membrane.mass[:, None].repeat(3, axis=1)
        self.displacement = space.zero_velocity()
        """Zero off the wall."""
        self._trial = space.zero_velocity()
        self._acceleration: Floats | None = None
        self._has_support = bool(membrane.damping.any() or membrane.tethering.any())

    def start(self, acceleration: Floats | None = None) -> None:
        """After a jump in the velocity. The acceleration (node, 3) need not be known."""
        self._acceleration = acceleration

    def begin(self, step: float, velocity: Floats) -> None:
        """From the velocity at the step's start."""
        acceleration, speeds = self._acceleration, velocity.take(self._nodes, axis=0)
        gamma, beta = 0.5 + self._damping, (1 + self._damping) ** 2 / 4
        if acceleration is None:  # these need none, and give one that fits
            gamma, beta, acceleration = 1.0, 0.5, np.zeros_like(speeds)
        self.on_mass, self.on_stiffness = 1 / (gamma * step), beta / gamma * step
        self._coasting = speeds + (1 - gamma) * step * acceleration
        self._base = self.displacement.take(self._nodes, axis=0) + step * speeds
        self._base += (0.5 - beta) * step**2 * acceleration - self.on_stiffness * self._coasting
        self._inertia = self.on_mass * self._masses

    def local_blocks(self) -> Floats:
        """(node, 3, 3) the part of the operator that does not couple nodes."""
        return self._inertia[..., None] * np.eye(3) + self._support()

    def _support(self) -> Floats:
        return self._membrane.damping + self.on_stiffness * self._membrane.tethering

    def add_force(self, guess: Floats, load: Floats) -> None:
        membrane, speeds = self._membrane, guess.take(self._nodes, axis=0)
        put_rows(self._nodes, 1.0, moved := self._base + self.on_stiffness * speeds, self._trial)
        membrane.stiffness.add(-1.0, self._trial, load)
        force = self._inertia * (self._coasting - speeds)
        if self._has_support:
            force -= _times(membrane.damping, speeds) + _times(membrane.tethering, moved)
        add_rows(self._nodes, force, load)

    def add_product(self, change: Floats, load: Floats) -> None:
        self._membrane.stiffness.add(self.on_stiffness, change, load)
        speeds = change.take(self._nodes, axis=0)
        force = self._inertia * speeds
        if self._has_support:
            force += _times(self._support(), speeds)
        add_rows(self._nodes, force, load)

    def add_diagonal(self, diagonal: Floats) -> None:
        """The wall's nodes have a preconditioner of their own."""

    def accept(self, velocity: Floats) -> None:
        speeds = velocity.take(self._nodes, axis=0)
        put_rows(self._nodes, 1.0, self._base + self.on_stiffness * speeds, self.displacement)
        self._acceleration = self.on_mass * (speeds - self._coasting)

    def save(self, saver: Saver) -> None:
        assert self._acceleration is not None
        numbering = self._space.numbering
        mine = self._nodes < numbering.owned
        state = np.hstack([self.displacement[self._nodes], self._acceleration])
        saver.write_nodes("elastic/state", numbering.keys[self._nodes[mine]], state[mine])

    def load(self, source: Source) -> None:
        if source.has("elastic/state"):
            state = source.read_nodes("elastic/state", self._space.numbering.keys[self._nodes])
            self.displacement[self._nodes], self._acceleration = state[:, :3], state[:, 3:]
