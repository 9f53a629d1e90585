"""When the fields are written."""

import math
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from parsem.flow.clock import SLACK
from parsem.flow.flow import Flow
from parsem.output.fields.series import VOLUME, WALL, Series
from parsem.output.observer import Observer
from parsem.output.resolution import Resolution
from parsem.output.wall_shear import WallShear

if TYPE_CHECKING:
    from parsem.output.fields.writer import SeriesWriter


class Fields(Observer):
    def __init__(self, results: Path, flow: Flow, shear: WallShear, resolution: Resolution) -> None:
        self._results, self._flow, self._shear, self._resolution = results, flow, shear, resolution

    def begin(self) -> None:
        self._last_time = self._flow.solution.time

    @cached_property
    def _writers(self) -> list["SeriesWriter"]:
        """Made at the first write, so that a run pays nothing before."""
        from parsem.output.fields.volume import VolumeGrid
        from parsem.output.fields.wall import WallGrid
        from parsem.output.fields.writer import Grid, SeriesWriter

        grids: dict[str, Grid] = {VOLUME: VolumeGrid(self._flow, self._resolution)}
        if self._shear.patches:
            grids[WALL] = WallGrid(self._flow, self._shear)
        return [SeriesWriter(Series(self._results, name), grid) for name, grid in grids.items()]

    def _passed_multiple(self) -> bool:
        solution, interval = self._flow.solution, self._flow.settings.output.fields_every
        if interval is None:
            return False
        slack = SLACK * self._flow.step
        before, now = (math.floor((t + slack) / interval) for t in (self._last_time, solution.time))
        return now > before

    def after_step(self) -> None:
        if (regular := self._passed_multiple()) or self._flow.finished:
            for writer in self._writers:
                writer.write(self._flow.solution, regular)
            self._last_time = self._flow.solution.time
