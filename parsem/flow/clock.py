"""Where the time steps fall."""

import math
from dataclasses import dataclass

import numpy as np

from parsem.arrays import Floats

# Times closer than this share of a step are the same time.
SLACK = 1e-6


@dataclass(frozen=True)
class Clock:
    step: float
    end: float

    def reached_end(self, time: float) -> bool:
        return time > self.end - SLACK * self.step

    def next_step(self, time: float) -> tuple[float, float]:
        """The step to take from this time, and the time that it leads to."""
        remaining = (self.end - time) / self.step
        if abs(remaining - 1) < SLACK:
            return self.step, self.end
        if remaining < 1:
            return self.end - time, self.end
        if remaining < 2 - SLACK:  # two equal steps, since a sliver would spoil the pressure
            return (self.end - time) / 2, (self.end + time) / 2
        count = round(time / self.step)
        on_grid = abs(time / self.step - count) < SLACK
        # Rounded, so that the third step of 0.1 ends at 0.3 and not at 0.30000000000000004.
        return self.step, float(f"{(count + 1) * self.step if on_grid else time + self.step:.15g}")

    def samples(self, most: int) -> Floats:
        """Times from start to end: those of all steps, if there are no more than `most`."""
        return np.linspace(0, self.end, min(most, math.ceil(self.end / self.step - SLACK) + 1))
