"""The case's boundary conditions, laid on the mesh."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats, Integers
from parsem.case.conditions import Condition, GivenVelocity, Symmetry, Wall
from parsem.case.signal import Signal, vector_at
from parsem.flow.openings import FlowOpening, PressureOpening, make_opening
from parsem.sem.constraints import Constraints, count_at_nodes
from parsem.sem.space import Space
from parsem.sem.surface import Surface, stack_rows


@dataclass(frozen=True)
class VelocityPatch:
    name: str
    components: list[Signal]
    nodes: Integers
    shares: Floats
    """(node, 1) Where patches meet, each gives an equal share."""


class Boundaries:
    """Making one is collective."""

    def __init__(self, space: Space, conditions: Mapping[str, Condition]) -> None:
        self.space, self.conditions = space, conditions
        self.surfaces = {name: Surface(space, name) for name in conditions}
        walls, given, planes = (self._of_kind(k) for k in (Wall, GivenVelocity, Symmetry))
        self.constraints = Constraints(space, held=walls + given, planes=planes)

        off_wall, sharers = count_at_nodes(space, walls) == 0, count_at_nodes(space, given)
        self.patches = []
        for name, condition in conditions.items():
            if isinstance(condition, GivenVelocity):
                nodes = np.flatnonzero(count_at_nodes(space, [self.surfaces[name]]) * off_wall)
                shares = 1 / sharers[nodes, None]
                self.patches.append(VelocityPatch(name, condition.velocity, nodes, shares))

        made = {name: make_opening(condition) for name, condition in conditions.items()}
        self.openings = {name: opening for name, opening in made.items() if opening}
        self.flows_fix_everything = all(isinstance(o, FlowOpening) for o in self.openings.values())
        if self.openings and self.flows_fix_everything:
            # Continuity gives the last opening its flow, so it is free to set the pressure's level.
            self.openings[list(self.openings)[-1]] = PressureOpening(lambda _: 0.0)

        self.permeable = [name for name in conditions if not isinstance(conditions[name], Wall)]
        self.opening_rows = [self.permeable.index(name) for name in self.openings]
        rows = [self.surfaces[name].outflow() for name in self.permeable]
        self.outflow_matrix = stack_rows(rows, 3 * space.numbering.size)

    def _of_kind(self, kind: type[Condition]) -> list[Surface]:
        return [self.surfaces[n] for n, c in self.conditions.items() if isinstance(c, kind)]

    def impose(self, velocity: Floats, time: float) -> None:
        """Give the velocity its values on walls, symmetry planes and given boundaries."""
        self.constraints.apply(velocity)
        for patch in self.patches:
            values = vector_at(patch.components, time, self.space.points[patch.nodes])
            velocity[patch.nodes] += patch.shares * values

    def partial_outflows(self, velocity: Floats) -> Floats:
        """This rank's share of the flow out through each permeable boundary."""
        return self.outflow_matrix @ velocity.reshape(-1)
