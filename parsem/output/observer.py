"""What the time loop knows of its outputs."""

from enum import StrEnum
from typing import Any

from parsem.state import Saver, Source


class Status(StrEnum):
    RUNNING = "running"
    STOPPED = "stopped"
    DONE = "done"
    FAILED = "failed"


class Observer:
    """Every method is called on all ranks, in the same order. Making one must write nothing."""

    def load(self, source: Source) -> None:
        """On a restart, before `begin`. The checkpoint may lack this observer's state."""

    def begin(self) -> None:
        """The input has passed all checks, and the results folder is ready."""

    def measure(self) -> dict[str, float]:
        """After a step: more columns for its row of the history, the same on all ranks."""
        return {}

    def after_step(self) -> None:
        """The row is complete."""

    def save(self, saver: Saver) -> None:
        pass

    def summarise(self) -> dict[str, Any]:
        """More entries for the summary."""
        return {}

    def finish(self, status: Status, message: str) -> None:
        pass
