"""Means in time over the last full cycle, or over the whole run until there is one."""

import math

import numpy as np

from parsem.arrays import Floats
from parsem.flow.clock import SLACK
from parsem.state import Saver, Source


class TimeAverage:
    """By the trapezoidal rule, with a step that straddles two cycles divided between them."""

    def __init__(self, shape: tuple[int, ...], period: float | None) -> None:
        self._period = period
        self.state = np.zeros((3, *shape))
        """The latest values, their integral over this cycle, and that over the last full one."""
        self._times = np.full(4, np.nan)
        """The latest time, where this cycle's integral began, and the last full cycle's ends."""

    def add(self, time: float, step: float, values: Floats) -> None:
        (latest, running, complete), times = self.state, self._times
        if math.isnan(times[0]):
            latest[:], times[:2] = values, time - step
        while self._period:
            end = (math.floor((times[0] + SLACK * step) / self._period) + 1) * self._period
            if end > time + SLACK * step:
                break
            self._integrate(end, latest + (values - latest) * (end - times[0]) / (time - times[0]))
            if end - times[1] > self._period - SLACK * step:
                complete[:], times[2:] = running, (times[1], end)
            running[:], times[1] = 0, end
        self._integrate(time, values)

    def _integrate(self, time: float, values: Floats) -> None:
        latest, running, _ = self.state
        latest += values
        running += (time - self._times[0]) / 2 * latest
        latest[:], self._times[0] = values, time

    @property
    def latest(self) -> Floats:
        return self.state[0]

    @property
    def interval(self) -> tuple[float, float]:
        now, began, start, end = self._times.tolist()
        return (began, now) if math.isnan(start) else (start, end)

    @property
    def mean(self) -> Floats:
        start, end = self.interval
        if not end - start > 0:
            return self.latest
        return self.state[1 if math.isnan(self._times[2]) else 2] / (end - start)

    def save_times(self, saver: Saver, name: str) -> None:
        """The owner saves `state` itself, since it knows how that is divided among the ranks."""
        saver.write_shared(f"{name}/times", [*self._times, self._period or 0.0])

    def load_times(self, source: Source, name: str) -> bool:
        """Whether the checkpoint has an average that can be continued."""
        if not source.has(name) or (times := source.read_shared(f"{name}/times"))[4] != (
            self._period or 0
        ):
            return False
        self._times = times[:4]
        return True
