"""The results folder: what a run may replace there, and where it continues from.

`plan` only looks, so that bad input leaves the folder as it was. Nothing here is collective but
`scratch_folder`.
"""

import os
import shutil
import tempfile
import uuid
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from parsem.errors import CaseWarning, InputError
from parsem.files import writing
from parsem.hdf5 import NewerFormatError
from parsem.output import checkpoints, history_file, report, summary
from parsem.output.checkpoint_file import inspect_checkpoint
from parsem.output.checkpoints import list_checkpoints
from parsem.output.fields.series import all_series
from parsem.output.lock import FolderLock
from parsem.output.observer import Status
from parsem.parallel.collective import Comm, from_root

# In the summary, while the results that were there make way for this run's.
CLEARING = "clearing"


@dataclass(frozen=True)
class Plan:
    folder: Path
    run: str
    """An identity that a run keeps through all its restarts."""
    overwrite: bool
    checkpoint: Path | None = None
    step: int = 0
    time: float = 0.0
    continues_here: bool = False
    """Whether the results in the folder are this run's own."""

    @property
    def origin(self) -> dict[str, Any]:
        """For the summary, so that a restart can do the same if there is no checkpoint yet."""
        if not self.checkpoint or _is_inside(self.checkpoint, self.folder):
            return {"run": self.run}
        return {"run": self.run, "started_from": str(self.checkpoint.resolve())}


def _is_inside(checkpoint: Path, folder: Path) -> bool:
    return checkpoint.resolve().parent == (folder / checkpoints.FOLDER).resolve()


@contextmanager
def scratch_folder(comm: Comm) -> Iterator[Path]:
    """For results that are not kept. It is below the current folder, which all nodes share."""

    def make() -> str:
        with writing(Path.cwd()):
            return stack.enter_context(tempfile.TemporaryDirectory(prefix=".parsem-", dir="."))

    with ExitStack() as stack:
        yield Path(from_root(comm, make))


def _results_in(folder: Path) -> list[Path]:
    files = [folder / history_file.NAME, folder / summary.NAME]
    return [*(path for path in files if path.exists()), *list_checkpoints(folder).values()]


def _has_results(folder: Path) -> bool:
    return bool(_results_in(folder)) or any(series.files() for series in all_series(folder))


def _run_of(folder: Path) -> str | None:
    return summary.read_summary(folder).get("run")


def _restart_plan(folder: Path, checkpoint: Path, overwrite: bool) -> Plan:
    run, step, time = inspect_checkpoint(checkpoint)
    here = _is_inside(checkpoint, folder) or _run_of(folder) == run
    return Plan(folder, run, overwrite, checkpoint, step, time, here)


def _newest_plan(folder: Path, overwrite: bool) -> Plan:
    """From the newest checkpoint that is sound."""
    stated, faults = summary.read_summary(folder), list[str]()
    paths = [] if stated.get(CLEARING) else list(list_checkpoints(folder).values())
    for path in reversed(paths):
        try:
            found = _restart_plan(folder, path, overwrite)
        except NewerFormatError:
            raise
        except InputError as error:
            faults.append(str(error))
            continue
        for fault in faults:
            warnings.warn(f"{fault} {path.name} is used instead.", CaseWarning, stacklevel=1)
        return found
    if faults:
        raise InputError("\n  ".join(faults))
    if seed := stated.get("started_from"):
        again = _restart_plan(folder, Path(seed), overwrite=True)
        if again.run == stated.get("run") and again.step == stated.get("checkpoint_step"):
            return again
    if stated.get("checkpoint_step") != 0:
        raise InputError(
            f"there is no checkpoint to restart from in {folder / checkpoints.FOLDER}."
        )
    message = f"the run in {folder} ended before its first checkpoint, so it begins again."
    warnings.warn(message, CaseWarning, stacklevel=1)
    return Plan(folder, uuid.uuid4().hex, overwrite=True)


def _home_of(plan: Plan) -> Path | None:
    """The folder whose history and fields lead up to the checkpoint."""
    beside = plan.checkpoint.resolve().parents[1] if plan.checkpoint else None
    if beside and beside != plan.folder.resolve() and _run_of(beside) == plan.run:
        return beside
    return plan.folder if plan.continues_here else None


def claim(folder: Path) -> FolderLock:
    if os.path.exists(folder) and not os.path.isdir(folder):
        raise InputError(f"the output folder {folder} is a file. Choose another with --output.")
    # Found out now, and not when hours of work are to be saved.
    for inner in (folder / checkpoints.FOLDER, *(series.folder for series in all_series(folder))):
        if os.path.isdir(inner) and os.access(folder, os.W_OK) and not os.access(inner, os.W_OK):
            raise InputError(f"cannot write {inner}: Permission denied.")
    return FolderLock(folder)


def plan(folder: Path, restart: Path | bool, overwrite: bool) -> Plan:
    if isinstance(restart, Path):
        result = _restart_plan(folder, restart, overwrite)
    elif restart:
        result = _newest_plan(folder, overwrite)
    else:
        result = Plan(folder, uuid.uuid4().hex, overwrite)
    if _has_results(folder) and not (result.overwrite or result.continues_here):
        raise InputError(
            f"{folder} holds the results of another run. Continue that run with --restart, "
            "replace it with --overwrite, or choose another folder with --output."
        )
    return result


def is_unfinished(plan: Plan, wants_report: bool) -> bool:
    """Whether the run's newest checkpoint is here, but not what a run writes after its last."""
    if not plan.continues_here or plan.step != max(list_checkpoints(plan.folder), default=-1):
        return False
    done = summary.read_summary(plan.folder).get("status") == Status.DONE
    return not done or (wants_report and not (plan.folder / report.NAME).exists())


def prepare(plan: Plan) -> None:
    """Leave in the folder exactly the results up to the step that the run starts from."""
    folder = plan.folder
    with writing(folder):
        for leftover in (folder / checkpoints.FOLDER).glob("step-*.h5.partial"):
            leftover.unlink()
        (folder / report.NAME).unlink(missing_ok=True)  # it would describe what is there no more
        if (home := _home_of(plan)) == folder:
            _set_aside(plan, after=plan.step)
            _keep_history(folder, plan)
            for series in all_series(folder):
                series.keep_only(series.entries(plan.step))
            return
        if plan.continues_here:  # the folder holds another branch of this run
            _set_aside(plan, after=-1)
        # If a kill comes now, this tells a restart that what is left here counts for nothing.
        first = {"status": Status.RUNNING, "checkpoint_step": plan.step, CLEARING: True}
        summary.write_summary(folder, first | plan.origin)
        for series in all_series(folder):
            series.keep_only([])
        for path in _results_in(folder):
            if path.name != summary.NAME:
                path.unlink()
        if home:
            _keep_history(home, plan)
            for series in all_series(home):
                series.copy_to(folder, plan.step)


def _set_aside(plan: Plan, after: int) -> None:
    """Going back to an older checkpoint must not destroy what came after it."""
    later = [path for step, path in list_checkpoints(plan.folder).items() if step > after]
    if later and not plan.overwrite:
        names = (plan.folder / f"superseded-{number}" for number in count(1))
        aside = next(path for path in names if not path.exists())
        (aside / checkpoints.FOLDER).mkdir(parents=True)
        for series in all_series(plan.folder):
            series.copy_to(aside)
        for path in _results_in(plan.folder):
            if path in later:
                path.rename(aside / checkpoints.FOLDER / path.name)
            elif path.parent == plan.folder:
                shutil.copy2(path, aside)
    for path in later:
        path.unlink(missing_ok=True)


def _keep_history(source: Path, plan: Plan) -> None:
    path = source / history_file.NAME
    if columns := history_file.columns_of(path):
        rows = takewhile(
            lambda row: float(row["step"]) <= plan.step, history_file.complete_rows(path)
        )
        try:
            history_file.rewrite(plan.folder / history_file.NAME, columns, rows)
        except (KeyError, ValueError) as error:
            raise InputError(
                f"{path} is not as parsem wrote it. Move it away to restart."
            ) from error
