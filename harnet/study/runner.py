"""Run the missing cells of a plan as one Lightning Trainer run, and explain the best configuration."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from lightning.pytorch import Callback

from harnet.compute import Compute
from harnet.errors import HarnetError
from harnet.files import write_text
from harnet.study.callbacks import ReportProgress, StoreResults, user_listeners
from harnet.study.explain.held_out import store_held_out
from harnet.study.explain.importance import explain
from harnet.study.explain.learning_curve import people_curve
from harnet.study.explain.stored import Explanation, HeldOutTables, PeopleCurve
from harnet.study.identity import check_folder, claim_folder, manifest_of
from harnet.study.loader import CellLoader
from harnet.study.module import StudyModule
from harnet.study.plan import Plan
from harnet.study.results import leading_score
from harnet.study.store import Manifest
from harnet.terminal import NOTICES_FILE, notices_text
from harnet.trainers import run_trainer

#: One pass over the cells. ``min_epochs`` keeps a callback's ``should_stop`` from ending it.
TRAINER = {
    "min_epochs": 1,
    "max_epochs": 1,
    "log_every_n_steps": 1,
    "enable_checkpointing": False,
    "enable_progress_bar": False,
    "enable_model_summary": False,
}


def run_study(
    plan: Plan,
    folder: Path,
    compute: Compute,
    command: str = "",
    config: str = "",
    callbacks: Sequence[Callback] = (),
) -> None:
    """Fill ``folder`` with the cells of ``plan`` that it lacks, and explain the best configuration.

    Args:
        command: The shell command that started the study, which is kept with it.
        config: Its configuration as YAML, likewise.
        callbacks: For the study's Trainer, such as progress and TensorBoard, beside those of the ``trainer``
            settings.
    """
    manifest = manifest_of(plan, command)
    check_folder(folder, manifest)
    with _locked(folder):
        claim_folder(folder, manifest)
        if config:
            write_text(folder / "config.yaml", config)
        if plan.notices:
            write_text(folder / NOTICES_FILE, notices_text(plan.notices))
        for leftover in folder.rglob(".*.partial"):
            leftover.unlink()
        compute.activate()
        store = StoreResults(plan, folder)
        loader = CellLoader(plan, store.rounds(), folder, compute)
        if loader.tasks:
            for part in (Explanation, PeopleCurve, HeldOutTables):  # the best may change
                (folder / part.FILE).unlink(missing_ok=True)
            listeners, loggers = user_listeners(plan.study)
            settings = TRAINER | {"callbacks": [store, *callbacks, *listeners], "logger": loggers}
            module = StudyModule(plan, manifest, folder, store.earlier, logs=bool(listeners or loggers))
            run_trainer(module, compute.torch_device(), settings, train_dataloaders=loader)
        else:
            for callback in callbacks:
                if isinstance(callback, ReportProgress):
                    callback.update(manifest.cells, manifest.cells)
        _explain(loader, store, manifest)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise HarnetError(f"Another harnet is filling {folder}. Wait for it, or give a new out=.") from None
    try:
        yield
    finally:
        lock.release()


def _explain(loader: CellLoader, store: StoreResults, manifest: Manifest) -> None:
    plan, folder = loader.plan, store.folder
    explains = plan.explains and Explanation.read(folder) is None
    draws_curve = plan.study.learning_curve and PeopleCurve.read(folder) is None
    score = leading_score(manifest.class_windows)
    predicts = plan.shards == 1 and HeldOutTables.read(folder) is None
    if not (explains or draws_curve or predicts) or (best := store.best(score)) is None:
        return
    candidate, subset = best
    source = loader.source(plan.input_of(candidate))
    if predicts:
        store_held_out(source, candidate, subset, loader.labels, folder)
    if explains and (found := explain(source, candidate, subset, score, loader.kept)):
        found.write(folder)
    if draws_curve:
        people_curve(source, candidate, subset).write(folder)
