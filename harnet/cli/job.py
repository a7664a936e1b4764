"""One run of a study, wherever a launcher has put it."""

from __future__ import annotations

import signal
import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, replace
from itertools import count
from math import ceil
from pathlib import Path
from typing import TYPE_CHECKING, Any

import yaml
from filelock import FileLock, Timeout

from harnet.cli.report import board_command
from harnet.compute import Compute, available_cores
from harnet.data.dataset import Notice
from harnet.errors import HarnetError
from harnet.study.results import Results
from harnet.terminal import NOTICES_FILE, notice_console, print_few, print_line, result_console
from harnet.text import counted

if TYPE_CHECKING:
    from harnet.study.estimate import StudyCost
    from harnet.study.plan import Plan, Study


@dataclass(frozen=True)
class Job:
    """A resolved config and its folder, which is ``root`` or, in a sweep, a folder below it.

    ``label`` lists its swept values, and is empty outside a sweep. ``side_by_side`` jobs share the machine.
    """

    config: dict[str, Any]
    folder: Path
    root: Path
    label: str
    command: str
    compute: Compute
    side_by_side: int = 1
    guesses: tuple[str, ...] = ()
    #: Whether another job has said all that there is to say of the data.
    brief: bool = False

    def plan(self, study: Study) -> Plan:
        """Lay the study out, and make sure that the folder can take it."""
        from harnet.study.identity import check_folder, manifest_of
        from harnet.study.plan import Plan

        notices = (*map(Notice, self.guesses), *study.dataset.notices)  # so that the report has them
        study = replace(study, dataset=replace(study.dataset, notices=notices))
        plan = Plan(study, self.config["shard"], self.config["shards"])
        if self.folder.exists() and study.dataset.read_share == 1:
            check_folder(self.folder, manifest_of(plan))
        self.compute.torch_device()
        self.cost(plan).check()
        return plan

    def cost(self, plan: Plan) -> StudyCost:
        from harnet.study.estimate import estimate

        return estimate(plan, self.compute)

    def announce(self, plan: Plan) -> None:
        dataset, console = plan.windows.dataset, result_console()
        people = f"{counted(len(dataset.subjects), 'subject')}, " if dataset.subjects else ""
        heading = (
            f"\n{self.label + ' on ' if self.label else ''}{dataset.name}: {people}"
            f"{len(dataset.classes)} classes, {len(dataset.channels)} channels at {dataset.rate:g} Hz"
        )
        print_line(console, heading, "bold")
        fresh = (notice for notice in plan.notices if notice.message not in self.guesses)
        where = "what 'harnet inspect' prints" if self.config["dry_run"] else str(self.folder / NOTICES_FILE)
        print_few(notice_console(), fresh, where)
        part = f" That is of {dataset.read_share:.0%} of the files." * (dataset.read_share < 1)
        print_line(console, f"Size: {plan.size()}.{part}")
        print_line(console, f"Expect {self.cost(plan)}")

    def fit(self, plan: Plan) -> None:
        """Fit the cells that the folder lacks."""
        from harnet.report.tensorboard.live import LiveBoard
        from harnet.study.callbacks import cell_progress
        from harnet.study.runner import run_study

        if self.brief:
            print_line(notice_console(), self.label, "dim")
        else:
            self.announce(plan)
            print_line(result_console(), f"Folder: {self.folder}", "dim")
            print_line(notice_console(), f"Watch it with: {board_command(self.root)}", "dim")
        config = yaml.safe_dump(self.config, sort_keys=False, allow_unicode=True)
        with self._resources() as compute, _stopping_on_timeout(), cell_progress() as progress:
            run_study(plan, self.folder, compute, self.command, config, [progress, LiveBoard(self.root)])

    def score(self, results: Results) -> float:
        """The objective of the run's best configuration. Those with failed cells come last."""
        objective = self.config.get("objective", "accuracy")
        scored = results.summary().drop_nulls(objective)
        if len(results.cells) and scored.is_empty():
            raise HarnetError(f"No cell could be fitted. The first {results.cells['status'][0]}")
        whole = scored.filter(failed=0)
        return max((scored if whole.is_empty() else whole)[objective], default=float("nan"))

    @contextmanager
    def _resources(self) -> Iterator[Compute]:
        """This job's part of the machine's cores and GPUs."""
        import torch

        compute = self.compute
        if self.side_by_side > 1:
            compute = replace(
                compute, threads=compute.threads or max(1, available_cores() // self.side_by_side)
            )
        cards = torch.cuda.device_count() if compute.device in ("auto", "cuda") else 0
        with self._least_used(cards) if cards > 1 else nullcontext() as card:
            if card is not None:
                compute = replace(compute, device=f"cuda:{card}")
            if not compute.memory_chosen and compute.torch_device().type == "cuda":
                compute = compute.share(1 / ceil(self.side_by_side / max(cards, 1)))
            yield compute

    @contextmanager
    def _least_used(self, cards: int) -> Iterator[int]:
        """Take the first free seat, going round the GPUs. A killed job gives up its lock."""
        (self.root / ".cards").mkdir(parents=True, exist_ok=True)
        for turn in count():
            card = (self.config["shard"] + turn) % cards
            seat = FileLock(self.root / ".cards" / f"{socket.gethostname()}-{card}-{turn // cards}")
            try:
                held = seat.acquire(timeout=0)
            except Timeout:
                continue
            with held:
                yield card
            return


class _TimedOut(BaseException):
    """Not an ``Exception``, which would only fail the cell that is being fitted."""


@contextmanager
def _stopping_on_timeout() -> Iterator[None]:
    """submitit ends a job that is out of time by raising from its handler of SIGUSR2."""
    handler = signal.getsignal(signal.SIGUSR2) if hasattr(signal, "SIGUSR2") else None
    if not callable(handler) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(*received: Any) -> None:
        try:
            handler(*received)
        except Exception as error:
            raise _TimedOut(error) from error

    signal.signal(signal.SIGUSR2, handle)
    try:
        yield
    except _TimedOut as stop:
        raise HarnetError(f"The scheduler stopped this run: {stop} Finished cells are kept.") from None
    finally:
        signal.signal(signal.SIGUSR2, handler)
