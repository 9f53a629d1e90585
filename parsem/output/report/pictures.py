"""The pictures of a run, for the page or as PNG files."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from parsem.arrays import Floats
from parsem.errors import InputError, nearest_match
from parsem.output.fields.entry import Entry
from parsem.output.fields.series import VOLUME, Series
from parsem.output.report.cutting import Cutter, Plane
from parsem.output.report.drawing import save_png, style
from parsem.output.report.run import Run
from parsem.output.report.scales import Scale, fitted_scale
from parsem.output.report.slice_picture import best_plane, slice_figure
from parsem.output.report.vessel import Vessel
from parsem.output.report.wall_picture import WallViews


@dataclass(frozen=True)
class WallField:
    title: str
    unit: str
    colour_map: str


WALL_FIELDS = {
    "tawss": WallField("Time-averaged wall shear stress, TAWSS", "stress", "viridis"),
    "osi": WallField("Oscillatory shear index, OSI", "ratio", "YlOrRd"),
    "rrt": WallField("Relative residence time, RRT", "residence", "YlGnBu"),
    "shear": WallField("Wall shear stress", "stress", "viridis"),
    "pressure": WallField("Pressure on the wall", "pressure", "cividis"),
}
OSI_TICKS = np.linspace(0, 0.5, 6)


class Pictures:
    def __init__(self, run: Run) -> None:
        self._run, self._volume = run, Series(run.folder, VOLUME)
        self.vessel: Vessel | None = None
        self.wall: dict[str, Floats] = {}
        """The fields at the vessel's points."""
        self.faults: list[str] = []
        """Why pictures are left out. A spoilt file should not cost the rest of the report."""
        if run.done and not self._stored:
            self.faults.append("the results folder holds no fields.")
        with self.sparing_the_rest():
            points, triangles, fields = run.results.wall_surface()
            if len(triangles):
                self.vessel = Vessel(points, triangles, run.openings)
                self.wall = fields | {"shear": np.linalg.norm(fields["shear"], axis=1)}

    @contextmanager
    def sparing_the_rest(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.faults.append(str(error))

    @cached_property
    def _views(self) -> WallViews:
        assert self.vessel
        return WallViews(self.vessel)

    def wall_figure(self, name: str) -> tuple[Figure, Scale]:
        if name not in WALL_FIELDS:
            raise InputError(f"'{name}' is no wall field. {nearest_match(name, WALL_FIELDS)}")
        if not self.vessel:
            raise InputError(" ".join(self.faults) or f"{self._run.folder} holds no wall fields.")
        field, units = WALL_FIELDS[name], self._run.units
        unit = getattr(units, field.unit)
        # An infinite residence time belongs above the scale, and must survive interpolation.
        values = np.minimum(unit.convert(self.wall[name].astype(float)), 1e300)
        if name == "osi":  # its whole range, so that a calm wall looks calm
            scale = Scale(field.colour_map, OSI_TICKS)
        else:
            areas = self.vessel.areas
            scale = fitted_scale(field.colour_map, values, areas, from_zero=name != "pressure")
        return self._views.figure(values, scale, unit.heading(field.title), units.length), scale

    @cached_property
    def _stored(self) -> dict[float, Path]:
        """The field files by time. The history knows it, and opening them all would be slow."""
        run, paths = self._run, self._volume.entry_paths() if self._run.history else []
        steps = [int(path.stem.removeprefix("step-")) for path in paths]
        times = np.interp(steps, run.history["step"], run.times).tolist() if steps else []
        return dict(zip(times, paths, strict=True))

    def slice_time(self) -> float | None:
        """The stored time of the strongest inflow in the last cycle, or else the last one."""
        run, stored = self._run, np.array(sorted(self._stored))
        if not len(stored):
            return None
        if run.period and run.names:
            start, end = np.add(run.window, 1e-6 * run.period)
            if len(recent := stored[(stored > start) & (stored < end)]):
                return float(recent[np.interp(recent, run.times, run.gross_inflow).argmax()])
        return float(stored[-1])

    def slice_figure(self, time: float, plane: Plane | None = None) -> Figure | None:
        """At the stored time that is nearest, which the picture states."""
        run, nearest = self._run, min(self._stored, key=lambda stored: abs(stored - time))
        entry = Entry.read(self._stored[nearest])
        cutter = Cutter(self._volume.folder, entry)
        plane = plane or best_plane(cutter, self.vessel, run.openings)
        title = f"Speed at t = {run.units.time.plain(entry.time)}"
        return slice_figure(cutter, plane, self.vessel, run.openings, title, run.units)


def write_wall_picture(
    folder: str | os.PathLike[str], path: str | os.PathLike[str], field: str = "tawss"
) -> Path:
    """A PNG file of the wall, coloured by one of WALL_FIELDS."""
    with style():
        return save_png(Pictures(Run(Path(folder))).wall_figure(field)[0], Path(path))


def _as_plane(plane: ArrayLike) -> Plane:
    refusal = InputError(f"a plane is a point and a normal that is not zero, unlike {plane!r}.")
    try:
        pair = np.asarray(plane, dtype=float)
    except (TypeError, ValueError) as error:
        raise refusal from error
    if pair.shape != (2, 3) or not np.isfinite(pair).all() or not pair[1].any():
        raise refusal
    return pair[0], pair[1] / np.linalg.norm(pair[1])


def write_slice_picture(
    folder: str | os.PathLike[str],
    path: str | os.PathLike[str],
    time: float | None = None,
    plane: ArrayLike | None = None,
) -> Path:
    """A PNG file of the velocity, at the stored time nearest to `time`.

    The time and the plane, (point, normal), are by default those of the report.
    """
    if time is not None and not (isinstance(time, Real) and math.isfinite(time)):
        raise InputError(f"the time of a slice must be a finite number, in s, unlike {time!r}.")
    with style():
        pictures = Pictures(Run(Path(folder)))
        if (usual := pictures.slice_time()) is None:
            raise InputError(f"{folder} holds no fields.")
        figure = pictures.slice_figure(
            usual if time is None else time, None if plane is None else _as_plane(plane)
        )
        if figure is None:
            raise InputError("the plane of the slice misses the fluid. Its point is in metres.")
        return save_png(figure, Path(path))
