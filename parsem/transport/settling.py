"""Watching a scalar become periodic or steady, which may take far longer than the flow does."""

import math

import numpy as np

from parsem.case.schema import Settings
from parsem.flow.clock import multiples_reached
from parsem.flow.settling import Steadiness


class Settling:
    """Compares its amount with that one and two windows earlier. A window is a cycle, if any."""

    def __init__(self, settings: Settings, viscous_time: float) -> None:
        self._window = settings.period or viscous_time / Steadiness.WINDOWS_PER_VISCOUS_TIME
        self.state = np.array([math.nan, math.nan, math.nan, 0.0, 0.0])
        """The last three amounts, newest first, the largest ever, and the windows so far."""

    def update(self, time: float, step: float, amount: float) -> None:
        state, windows = self.state, multiples_reached(time, self._window, step)
        state[3] = max(state[3], abs(amount))
        if windows != state[4]:
            state[:3], state[4] = (amount, *state[:2]), windows

    @property
    def change(self) -> float:
        """What is still to come if the changes shrink as they did, over the largest amount."""
        latest, earlier = abs(np.diff(self.state[:3]))
        if not math.isfinite(latest + earlier):
            return math.inf
        # Changes that do not shrink are either solver noise or far from over.
        ratio = min(latest / earlier, 0.99) if earlier else 0.99
        return float(latest / (1 - ratio) / self.state[3]) if latest else 0.0
