"""What the time loop knows of its outputs."""

from enum import StrEnum


class Status(StrEnum):
    RUNNING = "running"
    DONE = "done"
    FAILED = "failed"


class Observer:
    """Both methods are called on all ranks, in the same order."""

    def after_step(self) -> None:
        pass

    def finish(self, status: Status, message: str) -> None:
        pass
