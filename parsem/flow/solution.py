"""The time levels of the solution, which are all that a restart needs of the flow."""

from parsem.arrays import Floats
from parsem.flow.multistep import Levels
from parsem.sem.space import Space
from parsem.state import Saver, Source


class Solution:
    def __init__(self, space: Space, order: int, opening_count: int) -> None:
        self._space, self.order = space, order
        self.time, self.step_count = 0.0, 0
        self.steps: list[float] = []
        """The sizes of the latest steps, newest first."""
        self.velocities = Levels(order, (space.numbering.size, 3))
        # One order less is enough, since the splitting error has another factor of Δt.
        self.pressures = Levels(max(order - 1, 1), (space.pressure_size,))
        """Counted from the last opening's pressure."""
        self.multipliers = Levels(max(order - 1, 1), (opening_count,))
        """The openings' pressures."""

    @property
    def velocity(self) -> Floats:
        return self.velocities[0]

    @property
    def pressure_level(self) -> float:
        """What to add to `pressures[0]` for the physical pressure."""
        return float(self.multipliers[0][-1:].sum())

    def begin_with(self, velocity: Floats) -> None:
        """Forget the past. The newest pressure, if there is one, stays as a first guess."""
        for levels in (self.velocities, self.pressures, self.multipliers):
            levels.keep_newest()
        self.velocity[:] = velocity

    def save(self, saver: Saver) -> None:
        space = self._space
        saver.write_shared("time", self.time)
        saver.write_shared("step", self.step_count)
        saver.write_shared("step_sizes", self.steps)
        saver.write_shared("velocity/count", len(self.velocities))
        for age in range(len(self.velocities)):
            saver.write_elements(f"velocity/{age}", self.velocities[age][space.numbering.nodes])
        saver.write_shared("multipliers", [self.multipliers[a] for a in range(len(self.pressures))])
        for age in range(len(self.pressures)):
            saver.write_elements(f"pressure/{age}", space.pressure_to_elements(self.pressures[age]))

    def load(self, source: Source, with_pressure: bool) -> None:
        space = self._space
        self.time = float(source.read_shared("time"))
        self.step_count = int(source.read_shared("step"))
        self.steps = source.read_shared("step_sizes").tolist()
        for age in reversed(range(source.read_shared("velocity/count"))):
            values = source.read_elements(f"velocity/{age}")
            self.velocities.push()[:] = space.numbering.from_elements(values)
        multipliers = source.read_shared("multipliers") if with_pressure else []
        for age in reversed(range(len(multipliers))):
            values = source.read_elements(f"pressure/{age}")
            self.pressures.push()[:] = space.pressure_from_elements(values)
            self.multipliers.push()[:] = multipliers[age]
