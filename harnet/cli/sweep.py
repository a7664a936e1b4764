"""``harnet`` itself: one study, a grid of them, or a search."""

from __future__ import annotations

import json
import shlex
from collections.abc import Mapping, Sequence
from contextlib import chdir, nullcontext
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock
from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig

from harnet import catalog
from harnet.cli import process, tuning
from harnet.cli.auto import planned_runs
from harnet.cli.components import compute_of, study_of
from harnet.cli.config import Request, out_folder, plain, set_folder
from harnet.cli.grid import RunGrid, folder_name
from harnet.cli.job import Job
from harnet.cli.launching import error_of, multirun, run_once
from harnet.cli.report import check_margin, present
from harnet.cli.report_process import Reporter
from harnet.compute import available_cores
from harnet.errors import HarnetError, check_choice
from harnet.study.results import SCORES, find_runs, load_results
from harnet.study.store import MANIFEST
from harnet.terminal import notice_console, print_line, result_console
from harnet.text import listing

if TYPE_CHECKING:
    from harnet.study.plan import Plan

LISTED_RUNS = 20
SHARED = ("out", "margin", "dry_run", "objective")


@dataclass(frozen=True)
class Sweep:
    """What turns the words of a run into its config and its job, in this process or a launcher's."""

    request: Request
    fixed: tuple[str, ...]
    root: Path
    command: str
    side_by_side: int = 1
    searching: bool = False
    first_label: str = ""

    def load_sweep_config(self, master_config: DictConfig | None, sweep_overrides: list[str]) -> DictConfig:
        return self.placed(self.request.compose([*self.fixed, *sweep_overrides]), sweep_overrides)

    def placed(self, config: DictConfig, words: Sequence[str]) -> DictConfig:
        """``config`` with its folder, and with its label where Hydra keeps the name of a run."""
        if self.request.multirun and config.shards != 1 and not any(w.startswith("shard=") for w in words):
            words = [*words, f"shard={config.shard}"]
        set_folder(config, self.root, folder_name(self.root, words), " ".join(words))
        return config

    def job(self, config: DictConfig, hydra: DictConfig) -> Job:
        settings = plain(config, hydra)
        folder, label = self.root / hydra.sweep.subdir, hydra.job.override_dirname
        compute, guesses = compute_of(settings), self.request.guesses
        brief = "auto" in settings and label != self.first_label
        return Job(
            settings, folder, self.root, label, self.command, compute, self.side_by_side, guesses, brief
        )

    @process.warnings_as_notices()
    def __call__(self, config: DictConfig) -> float:
        """Hydra's task: fit one run, give it tables and a report of its own, and return its score."""
        from harnet.report.outputs import write_outputs

        hydra: Any = HydraConfig.get()
        job = self.job(config, hydra)
        # A search may try the same values twice at once; the second then finds its cells done.
        with FileLock(job.folder / ".trial") if self.searching else nullcontext():
            with chdir(hydra.runtime.cwd):  # whatever hydra.job.chdir says, paths are as the user typed them
                plan = job.plan(study_of(job.config))
            job.fit(plan)
            results = load_results(job.folder)
            if self.searching or "auto" in job.config:
                results.write_tables(job.folder)
            elif job.label:
                write_outputs(results, job.folder, margin=job.config["margin"], board=False)
        return job.score(results)


def study_command(request: Request, arguments: Sequence[str], reporter: Reporter | None) -> None:
    from harnet.data.table.bundles import preview_only

    typed = RunGrid.of(request.overrides)
    if typed.swept and not request.multirun:
        key = request.swept[0]
        takes_list = key == "classifier" or key not in catalog.GROUPS
        other_way = f", or write a list, as in {key}=[a,b]" if takes_list else ""
        raise HarnetError(f"{key} has several values. Add -m to sweep over them{other_way}.")
    grid = typed.with_presets(request)
    first = request.compose([*grid.fixed, *grid.sample()])
    decides = "auto" in first
    if decides and grid.swept:
        raise HarnetError("experiment=auto plans its own sweep. Give each setting one value.")
    single = not (request.multirun or grid.swept or decides)
    for group in ("hydra/launcher", "hydra/sweeper"):
        if single and (choice := first.hydra.runtime.choices[group]) != "basic":
            raise HarnetError(f"{group}={choice} only works in a sweep. Add -m.")
    searching = first.hydra.runtime.choices["hydra/sweeper"] != "basic"
    if searching:
        tuning.prepare(first, grid)
    runs = [grid.sample()] if searching else grid.runs()
    root = out_folder(first)
    if decides:
        runs = planned_runs(
            lambda words: request.resolve([*grid.fixed, *words]), [*set(grid.fixed) - set(request.advice)]
        )
        first = request.compose([*grid.fixed, *runs[0]])
    command = shlex.join(["harnet", *arguments, *([f"out={root}"] if first.out is None else [])])
    at_once = _side_by_side(first.hydra.launcher, first.hydra.sweeper.n_jobs if searching else len(runs))
    sweep = Sweep(request, grid.fixed, root.absolute(), command, at_once, searching, " ".join(runs[0]))
    configs = [sweep.placed(first, runs[0]), *(sweep.load_sweep_config(first, [*run]) for run in runs[1:])]
    jobs = [sweep.job(config, config.hydra) for config in configs]
    _check_shared(jobs)
    settings = jobs[0].config
    # The jobs of a launcher share the reading of a large data set among themselves.
    previews = settings["dry_run"] or first.hydra.runtime.choices["hydra/launcher"] != "basic"
    with preview_only() if previews else nullcontext():
        plan = _check_and_announce(jobs, root)
    if settings["dry_run"]:
        return
    if single:
        run_once(first, sweep.root, partial(_run_alone, jobs[0], plan, root, reporter))
        return
    del plan  # each run reads its own data
    first.hydra.overrides.task = [
        text for text in request.overrides if not text.lstrip("+~").startswith("hydra")
    ]
    with multirun(first, sweep.root, sweep) as hydra:
        if searching:
            hydra.search(tuning.space(first, grid))
            present(root, settings["margin"], reporter)
            tuning.announce_best(root, settings.get("objective", "accuracy"))
        else:
            if first.hydra.runtime.choices["hydra/launcher"] != "basic":
                print_line(notice_console(), f"Launching {len(jobs)} jobs.")
            _conclude(jobs, [error_of(done) for done in hydra.launch(runs)], root, reporter)


def _run_alone(job: Job, plan: Plan, root: Path, reporter: Reporter | None) -> float:
    job.fit(plan)
    with chdir(HydraConfig.get().runtime.cwd):
        return job.score(present(root, job.config["margin"], reporter))


def _conclude(
    jobs: Sequence[Job], errors: Sequence[Exception | None], root: Path, reporter: Reporter | None
) -> None:
    """Report on what there is, and then fail if any run did."""
    if find_runs(root):
        present(root, jobs[0].config["margin"], reporter)
    failed = {job.label: error for job, error in zip(jobs, errors, strict=True) if error}
    for error in failed.values():
        if len(jobs) == 1 or not isinstance(error, HarnetError):
            raise error
    if failed:
        label, cause = next(iter(failed.items()))
        raise HarnetError(
            f"{len(failed)} of {len(jobs)} runs failed ({listing(failed, 5)}). {label}: {cause}"
        )


def _check_shared(jobs: Sequence[Job]) -> None:
    if len({repr([job.config.get(key) for key in SHARED]) for job in jobs}) > 1:
        raise HarnetError(f"{', '.join(SHARED)} hold for a whole sweep. Give each one value.")
    check_margin(jobs[0].config["margin"])
    check_choice("dry_run", jobs[0].config["dry_run"], (True, False))
    check_choice("objective", jobs[0].config.get("objective", "accuracy"), SCORES)


def _side_by_side(launcher: Mapping[str, Any], n_jobs: int) -> int:
    """How many jobs run at once on this machine."""
    if launcher["_target_"].endswith("JoblibLauncher"):
        workers = launcher["n_jobs"] if launcher["n_jobs"] > 0 else available_cores() + 1 + launcher["n_jobs"]
        return max(1, min(workers, n_jobs))
    return n_jobs if launcher["_target_"].endswith("LocalLauncher") else 1


def _check_and_announce(jobs: Sequence[Job], root: Path) -> Plan:
    """Plan every job, so that the sweep's size and any mistake show before the first one starts."""
    if jobs[0].label and (root / MANIFEST).exists():
        raise HarnetError(f"{root} holds a different study, a single run. Give a new folder with out=.")
    source, dataset, sizes, costs, cells = "", None, [], [], 0
    for job in jobs:
        previous, source = source, json.dumps([job.config["data"], job.config["only"]], default=str)
        try:
            study = study_of(job.config, dataset if source == previous else None)
            dataset, plan = study.dataset, job.plan(study)
        except HarnetError as error:
            raise HarnetError(f"{job.label}: {error}" if len(jobs) > 1 else str(error)) from error
        sizes.append(f"  {job.label}: {plan.size()}")
        costs.append(job.cost(plan))
        cells += plan.n_cells
    from harnet.study.estimate import in_turn
    from harnet.study.identity import check_nothing_is_overwritten  # loads torch, as planning has

    check_nothing_is_overwritten(root)
    if len(jobs) > 1:
        more = [f"  and {len(jobs) - LISTED_RUNS} more"] if len(jobs) > LISTED_RUNS else []
        lines = [f"A sweep of {len(jobs)} runs and {cells:,} cells:", *sizes[:LISTED_RUNS], *more]
        lines.append(f"Expect {in_turn(costs)}")
        print_line(result_console(), "\n".join(lines))
    elif jobs[0].config["dry_run"]:
        jobs[0].announce(plan)
    return plan
