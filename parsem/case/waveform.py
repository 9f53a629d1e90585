"""A quantity given as a table of times and values."""

import io

import numpy as np
from scipy.interpolate import CubicSpline


def read_waveform(content: bytes, period: float | None) -> tuple[CubicSpline, float]:
    """The periodic spline through two columns of numbers, and its period."""
    text = content.decode("utf-8-sig").replace(",", " ")
    times, values = np.loadtxt(io.StringIO(text), unpack=True, ndmin=2)
    period = period or float(times[-1] - times[0])
    if times[0] + period > times[-1] + 1e-9 * period:
        times, values = np.append(times, times[0] + period), np.append(values, values[0])
    elif not np.isclose(values[0], values[-1], rtol=0, atol=1e-9 * abs(values).max()):
        raise ValueError("the first and last values differ, so the table is not one whole period")
    values[-1] = values[0]
    return CubicSpline(times, values, bc_type="periodic"), period
