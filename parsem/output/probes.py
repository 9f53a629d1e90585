"""Velocity and pressure at given points, as columns of the history."""

import numpy as np

from parsem.errors import InputError, format_point
from parsem.flow.flow import Flow
from parsem.output.observer import Observer
from parsem.parallel.collective import total
from parsem.sem.sampling import Sampler


class Probes(Observer):
    def __init__(self, flow: Flow) -> None:
        self._flow, output = flow, flow.settings.output
        places = {f"probe.{name}": np.array(point) for name, point in output.probes.items()}
        for name, line in output.lines.items():
            for number, point in enumerate(np.linspace(line.start, line.end, line.points), start=1):
                places[f"line.{name}.{number}"] = point
        points = np.reshape(list(places.values()), (-1, 3))
        self._sampler = Sampler(flow.space, points) if places else None
        self._columns = [f"{name}.{quantity}" for name in places for quantity in "uvwp"]
        for index in np.flatnonzero(~self._sampler.found)[:1] if self._sampler else []:
            raise InputError(
                f"output: {list(places)[index]} at {format_point(points[index])} m is outside the "
                'mesh. A bare number is in metres, whatever mesh.unit is: write "3 mm".'
            )

    def measure(self) -> dict[str, float]:
        if not self._sampler:
            return {}
        sampler, solution = self._sampler, self._flow.solution
        partial = [sampler.velocity @ solution.velocity, sampler.pressure @ solution.pressures[0]]
        values = total(self._flow.space.comm, np.column_stack(partial))
        values[:, 3] += solution.pressure_level
        return dict(zip(self._columns, values.ravel().tolist(), strict=True))
