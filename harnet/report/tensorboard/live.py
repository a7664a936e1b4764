"""The log of a run that is still going. The finished log takes its place, so nothing shows twice."""

from __future__ import annotations

import hashlib
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from harnet.report.blocks.folders import LISTING, replace_files
from harnet.report.curves import mean_curves
from harnet.report.wording import slug

if TYPE_CHECKING:
    from harnet.report.tensorboard.events import Log
    from harnet.study.store import Batch, Manifest

FOLDER, LIVE = "tensorboard", "live"
CELL_SCORES = ("accuracy", "macro_f1")
#: TensorBoard keeps a file open for each fit's curves, so only the latest stay.
MOST_FITS = 40


def cell_tag(score: str, method: str) -> str:
    return f"cells-{score}/{slug(method)}"


def curve_tag(method: str, name: str) -> str:
    return f"training-{slug(method)}/{name}"


def remove_logs(folder: Path) -> None:
    """Remove harnet's event files below ``folder``, and the folders that this leaves empty."""
    for path in list(folder.rglob("events.out.tfevents.*.harnet")):
        path.unlink(missing_ok=True)
    for path in [*sorted(folder.rglob("*"), reverse=True), folder]:
        with suppress(OSError):
            path.rmdir()


class LiveBoard:
    """Watches one run at a time of the study or sweep in ``root``. Writes ``root/tensorboard/live``."""

    _log: Log

    def __init__(self, root: Path) -> None:
        self.root = Path(root)
        self._run = ""
        self._cells: Counter[str] = Counter()
        self._fits: dict[tuple[str, str], str] = {}
        self._fits_begun, self._stepped = 0, False

    def start(self, manifest: Manifest, folder: Path, batches: Sequence[Batch]) -> None:
        """Begin this run's log afresh, with the cells that it holds already."""
        from harnet.report.tensorboard.events import Log

        board, words = self.root / FOLDER, ["simulated"] * manifest.simulated
        if Path(folder).resolve() == self.root.resolve():
            words.append(manifest.dataset.removesuffix(" (simulated)"))
            if (board / LISTING).exists():  # the log of a report on part of the run
                replace_files(board, {})
        else:
            words.append(Path(folder).name)
        name = "-".join(filter(None, [*words, manifest.protocol]))
        # A sweep's folders may differ only in what a short, safe name leaves out.
        mark = "" if slug(name) == name else f"-{hashlib.sha256(name.encode()).hexdigest()[:6]}"
        self._log, self._run, self._cells, self._fits = Log(), f"{LIVE}/{slug(name)}{mark}", Counter(), {}
        remove_logs(board / self._run)
        self._log.add_scalars(self._run, {"cells/planned": manifest.cells})
        for batch in batches:
            self._add_cells(batch)
        for batch in [batch for batch in batches if batch.curves][-MOST_FITS:]:
            self._add_curves(batch)
        self._write()

    def stored(self, batch: Batch) -> None:
        self._add_cells(batch)
        if not self._stepped:  # the fit was too quick to be followed
            self._add_curves(batch)
        self._stepped = False
        self._write()

    def stepped(self, classifier: str, fit: str, step: int, values: Mapping[str, float]) -> None:
        tagged = {curve_tag(classifier.partition("(")[0], name): value for name, value in values.items()}
        self._log.add_scalars(self._run_of(classifier, fit), tagged, step)
        self._stepped = True
        self._write()

    def _run_of(self, classifier: str, fit: str) -> str:
        if (classifier, fit) not in self._fits:
            self._fits_begun += 1
            self._fits[classifier, fit] = f"{self._run}/{self._fits_begun:04d}-{slug(classifier)}-{slug(fit)}"
            if len(self._fits) > MOST_FITS:
                remove_logs(self.root / FOLDER / self._fits.pop(next(iter(self._fits))))
        return self._fits[classifier, fit]

    def _add_cells(self, batch: Batch) -> None:
        for row in (row for row in batch.rows if row["accuracy"] is not None):
            self._cells[row["method"]] += 1
            scores = {cell_tag(score, row["method"]): row[score] for score in CELL_SCORES}
            self._log.add_scalars(self._run, scores, self._cells[row["method"]])

    def _add_curves(self, batch: Batch) -> None:
        first = batch.rows[0]
        means = mean_curves(
            {name: own[at] for name, own in batch.curves.items()} for at in range(len(batch.rows))
        )
        if any(len(curve) > 1 for curve in means.values()):
            fit = f"{first['units']} {first['modalities']} {first['held_out'] or first['fold']}"
            fit += f" and {len(batch.rows) - 1} more" * (len(batch.rows) > 1)
            tagged = {curve_tag(first["method"], name): curve for name, curve in means.items()}
            self._log.add_curves(self._run_of(first["classifier"], fit), tagged)

    def _write(self) -> None:
        for name, content in self._log.take():
            path = self.root / FOLDER / name
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("ab") as file:
                file.write(content)
