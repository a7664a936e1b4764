"""Running jobs through Hydra's own callbacks, launchers and sweepers.

``hydra.main`` would do this too, but it reads ``sys.argv``, numbers the folders, composes each config without
harnet's checks, and prints tracebacks for mistakes. These are its steps, with configs that harnet supplies.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Protocol, cast

from hydra._internal.callbacks import Callbacks
from hydra.core.config_loader import ConfigLoader
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, JobStatus, run_job
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf

from harnet.cli.config import set_folder
from harnet.errors import HarnetError
from harnet.files import write_text


class Jobs(Protocol):
    """All that launchers ask of a config loader, and the task. It is pickled for other processes."""

    def load_sweep_config(self, master_config: DictConfig, sweep_overrides: list[str]) -> DictConfig: ...
    def __call__(self, config: DictConfig) -> Any: ...


def run_once(config: DictConfig, folder: Path, work: Callable[[], Any]) -> None:
    """Do ``work`` as Hydra's single job. Callbacks are given what it returns or raises."""
    set_folder(config, folder)
    config.hydra.mode = RunMode.RUN
    callbacks, name = _callbacks(config), config.hydra.job.config_name
    callbacks.on_run_start(config=config, config_name=name)
    context = HydraContext(cast(ConfigLoader, None), callbacks)
    done = run_job(lambda _: work(), config, "hydra.run.dir", None, context)
    callbacks.on_run_end(config=config, config_name=name, job_return=done)
    if error := error_of(done):
        raise error


def error_of(done: JobReturn) -> Exception | None:
    # The public return_value would print and raise it.
    return done._return_value if done.status == JobStatus.FAILED else None


class Multirun:
    """A sweep's launcher and sweeper, as its ``master`` config chooses them."""

    def __init__(self, master: DictConfig, jobs: Jobs, callbacks: Callbacks) -> None:
        context = HydraContext(cast(ConfigLoader, jobs), callbacks)
        self.master = master
        self.arguments: dict[str, Any] = {"config": master, "hydra_context": context, "task_function": jobs}

    def launch(self, runs: Sequence[Sequence[str]]) -> list[JobReturn]:
        """Run a grid. One job's failure does not stop the others."""
        launcher = Plugins.instance().instantiate_launcher(**self.arguments)
        size = self.master.hydra.sweeper.get("max_batch_size") or len(runs)
        with _plain_launcher_errors():
            batches = [launcher.launch(runs[at : at + size], at) for at in range(0, len(runs), size)]
        return [done for batch in batches for done in batch]

    def search(self, space: Sequence[str]) -> None:
        """Let the sweeper choose the runs."""
        with _plain_launcher_errors():
            Plugins.instance().instantiate_sweeper(**self.arguments).sweep(list(space))


@contextmanager
def multirun(master: DictConfig, root: Path, jobs: Jobs) -> Iterator[Multirun]:
    """Write multirun.yaml, and tell the callbacks when the block starts and ends."""
    set_folder(master, root)
    master.hydra.mode = RunMode.MULTIRUN
    callbacks, name = _callbacks(master), master.hydra.job.config_name
    callbacks.on_multirun_start(config=master, config_name=name)
    write_text(root / "multirun.yaml", OmegaConf.to_yaml(master))
    try:
        yield Multirun(master, jobs, callbacks)
    finally:
        callbacks.on_multirun_end(config=master, config_name=name)


def _callbacks(config: DictConfig) -> Callbacks:
    try:
        return Callbacks(config)
    except HydraException as error:
        cause = " ".join(str(error).partition("set env var")[0].split())
        raise HarnetError(
            f"A Hydra callback cannot be built: {cause} Check its _target_ and settings, and that its module "
            "is installed or on PYTHONPATH."
        ) from error


@contextmanager
def _plain_launcher_errors() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        lost_worker = type(error).__module__.startswith(("submitit", "joblib"))
        if lost_worker or "srun" in str(error):
            cause = " ".join(str(error).strip().splitlines()[:3])
            raise HarnetError(f"The launcher failed: {cause} Finished cells are kept.") from error
        raise
