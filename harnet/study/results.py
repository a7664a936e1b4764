"""The finished cells of one run or of a whole sweep. Nothing here imports torch."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from harnet.errors import HarnetError
from harnet.files import write_csv
from harnet.study.compat import ROW_DEFAULTS
from harnet.study.explain.stored import ExampleWindows, Explanation, HeldOutTables, PeopleCurve, Warpings
from harnet.study.pooling import CELL_COLUMNS, TIMELINES, event_scores, timeline_scores
from harnet.study.store import (
    MANIFEST,
    Batch,
    Manifest,
    Projection,
    read_batches,
    read_manifest,
    read_projection,
)
from harnet.study.variants import Variant, name_variants

#: The columns that name a configuration. With ``repeat`` and ``fold`` they name a cell.
KEYS = ("dataset", "features", "reduction", "classifier", "units", "modalities", "cv", "protocol", "variant")
#: Columns that are the same in all cells of a configuration.
FACTS = ("method", "n_channels", "window_seconds", "window_overlap", "seed")
SCORES = ("accuracy", "macro_f1", "balanced_accuracy")
#: Columns that only ``smooth=auto`` or ``robustness=true`` fills. The files leave out those that are empty.
ON_REQUEST = ("smoothed_accuracy", "smoothed_macro_f1", "smoothing", "turned_accuracy", "turned_macro_f1")
#: What a configuration's model costs when it is deployed alone.
COSTS = {
    **dict.fromkeys(("predict_window_seconds", "features_window_seconds"), pl.Float64),
    **dict.fromkeys(("stored_numbers", "stored_bytes", "reduction_numbers", "reduction_bytes"), pl.Int64),
}
COST_SCHEMA = dict.fromkeys(KEYS, pl.String) | COSTS
#: Classes are very unequal if the commonest has this many times the windows of the rarest.
UNEQUAL = 5
SCHEMA = {
    **dict.fromkeys(KEYS[:7], pl.String),
    **dict.fromkeys(("repeat", "fold", "n_train", "n_test"), pl.Int64),
    **dict.fromkeys(("accuracy", "macro_f1", "fit_seconds", "predict_seconds"), pl.Float64),
    "status": pl.String,
    "balanced_accuracy": pl.Float64,
    **dict.fromkeys(("held_out", "protocol", "variant", "method"), pl.String),
    **dict.fromkeys(("n_channels", "n_features"), pl.Int64),
    **dict.fromkeys(("window_seconds", "window_overlap"), pl.Float64),
    "seed": pl.Int64,
    "details": pl.String,
    "batch_shares": pl.String,
    **dict.fromkeys(ON_REQUEST, pl.Float64),
    **CELL_COLUMNS,
    "run": pl.Int64,
}


@dataclass(frozen=True, eq=False)
class Run:
    """One run folder. A part that it does not hold is ``None``.

    Args:
        settings: Each classifier's settings, by its name in ``Results.cells``.
    """

    folder: Path
    manifest: Manifest
    projection: Projection | None
    settings: dict[str, dict[str, Any]] = field(default_factory=dict)
    samples: ExampleWindows | None = None
    warpings: Warpings | None = None
    explanation: Explanation | None = None
    people_curve: PeopleCurve | None = None
    held_out: HeldOutTables | None = None


@dataclass(frozen=True, eq=False)
class Results:
    """Every finished cell below a folder.

    Args:
        cells: One row a cell, with the columns of ``SCHEMA``. Scores are null where ``status`` starts with
            ``failed``. ``classifier`` names a setting, such as ``knn(k=3)``, and ``method`` its classifier,
            ``knn``. ``held_out`` is the test subject or data set, if the scheme has one. ``variant`` lists
            the other settings that differ between runs, such as ``window.seconds=2 data.position=chest``.
            ``run`` indexes ``runs``.
        confusion: One a row: ``[true class, predicted class + 1]``; the last column counts rejections.
        by_subject: One a row: ``[subject, 2]``, test windows labelled correctly and test windows.
        curves: One a row: training curves by name.
        runs: The run folders. Their manifests name the classes and subjects.
        gaps: Sentences that name missing shards and unfinished runs.
        costs: One row for each configuration that was measured, with ``KEYS`` and ``COSTS``.
        person_counts: By row, what ``person_confusion`` needs of a cell that tests several subjects.
        timelines: By name in ``TIMELINES`` and then by row, the seconds ``[(right, true, predicted), class]``
            of a cell whose held-out recordings were labelled whole.
    """

    cells: pl.DataFrame
    confusion: list[np.ndarray]
    by_subject: list[np.ndarray]
    curves: list[dict[str, np.ndarray]]
    runs: list[Run]
    gaps: list[str]
    costs: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=COST_SCHEMA))
    person_counts: dict[int, np.ndarray] = field(default_factory=dict)
    timelines: dict[str, dict[int, np.ndarray]] = field(default_factory=dict)

    def summary(self) -> pl.DataFrame:
        """Sum the cells up by configuration.

        Window scores are means over the scored cells, with standard deviations. Timeline and event scores are
        pooled over them.

        Returns:
            A Polars frame with a row for each, best first. ``to_pandas()`` needs pandas and pyarrow.
        """
        status = pl.col("status")
        table = (
            self.cells.with_row_index("rows")
            .group_by(KEYS, maintain_order=True)
            .agg(
                *_means_and_spreads(SCORES),
                pl.col("n_train", "n_test", "fit_seconds", "predict_seconds").mean(),
                pl.len().alias("cells"),
                status.str.starts_with("failed").sum().alias("failed"),
                status.str.starts_with("not converged").sum().alias("not_converged"),
                status.filter(status != "ok").first().fill_null("ok"),
                pl.col(FACTS).first(),
                pl.col("batch_shares").max(),  # the longer text, if formats are mixed
                *_means_and_spreads(ON_REQUEST),
                "rows",
                **event_scores(),
            )
        )
        table = table.join(self.costs, on=KEYS, how="left", maintain_order="left")
        table = table.drop("rows").hstack(self._pooled_timelines(table["rows"].to_list()))
        return table.sort("event_f1", "accuracy", descending=True, nulls_last=True, maintain_order=True)

    def _pooled_timelines(self, configurations: list[list[int]]) -> pl.DataFrame:
        share, pooled = self.cells["labelled_share"].to_numpy(), []
        for rows in configurations:
            found: dict[str, float] = {}
            for name, stored in self.timelines.items():
                if own := [row for row in rows if row in stored]:
                    seconds = np.stack([stored[row] for row in own])
                    found |= {f"{name}_{key}": float(v) for key, v in timeline_scores(seconds.sum(0)).items()}
                    labelled = seconds[:, 1].sum(1)
                    found["labelled_share"] = float(labelled.sum() / (labelled / share[own]).sum())
            pooled.append(found)
        return _frame(
            pooled, {name: pl.Float64 for name in CELL_COLUMNS if "event" not in name and "alarm" not in name}
        )

    def person_confusion(self, rows: Iterable[int]) -> np.ndarray | None:
        """Split a configuration's confusion matrix by subject.

        Args:
            rows: Its rows in ``cells``. The first repeat counts.

        Returns:
            ``[subject, true class, predicted class + 1]``. ``None`` if subjects are unknown, or if a run of
            format 1 tested several subjects in one cell.
        """
        repeat, total = self.cells["repeat"], None
        for row in (int(row) for row in rows if repeat[int(row)] == 0):
            confusion, tested = self.confusion[row], np.flatnonzero(self.by_subject[row][:, 1])
            if total is None:
                total = np.zeros((len(self.by_subject[row]), *confusion.shape), np.int64)
            if row in self.person_counts:
                subject, place, count = self.person_counts[row].T
                total.reshape(len(total), -1)[subject, place] += count
            elif len(tested) == 1:
                total[tested[0]] += confusion
            elif confusion.any():
                return None
        return total

    def write_tables(self, folder: Path) -> None:
        """Write results.csv and summary.csv.

        Args:
            folder: Where they go.
        """
        optional = (*ON_REQUEST, *CELL_COLUMNS, *event_scores())
        empty = [name for name in (*ON_REQUEST, *CELL_COLUMNS) if self.cells[name].is_null().all()]
        summary = self.summary()
        unused = [name for name in optional if name in summary.columns and summary[name].is_null().all()]
        if "events" not in empty:
            unused = [name for name in unused if name not in event_scores()]
        write_csv(folder / "results.csv", self.cells.drop("run", *empty))
        write_csv(
            folder / "summary.csv", summary.drop(*unused, *(f"{name}_std" for name in empty), strict=False)
        )


def leading_score(class_counts: Sequence[int] | np.ndarray) -> str:
    """The score to rank by: accuracy, unless classes are so unequal that it would hide the rare ones."""
    present = [count for count in class_counts if count]
    return "macro_f1" if present and max(present) >= UNEQUAL * min(present) else "accuracy"


def find_runs(folder: Path) -> list[Path]:
    """The run folders at or below ``folder``."""
    return sorted(path.parent for path in folder.rglob(MANIFEST))


def load_results(folder: str | os.PathLike[str]) -> Results:
    """Merge stored runs. A cell that is held twice is taken once, with a score if it has any.

    Args:
        folder: A run's folder, or one with runs below it.

    Returns:
        Every finished cell.
    """
    root = Path(folder).expanduser()
    folders = find_runs(root)
    if not folders:
        raise HarnetError(f"No run was found in {root}. Give the folder that was passed as out=.")
    manifests = [read_manifest(path) for path in folders]
    variants = name_variants(manifests)
    runs = [_run(*own) for own in zip(folders, manifests, variants, strict=True)]
    found: dict[tuple[Any, ...], tuple[dict[str, Any], Batch, int]] = {}
    gaps = _missing_shards(runs, [variant.study for variant in variants])
    for index, (run, variant) in enumerate(zip(runs, variants, strict=True)):
        batches, damaged = read_batches(run.folder)
        held = set()
        for batch in batches:
            for at, stored in enumerate(batch.rows):
                row = ROW_DEFAULTS | stored | {"run": index, "variant": variant.text}
                row["classifier"] = variant.classifiers[stored["classifier"]]
                key = tuple(row[name] for name in (*KEYS, "repeat", "fold"))
                held.add(key)
                if key not in found or found[key][0]["accuracy"] is None:
                    found[key] = (row, batch, at)
                else:  # the same cell, from a run that may have measured more
                    found[key][0].update(
                        {
                            n: row[n]
                            for n in (*ON_REQUEST, *CELL_COLUMNS, *TIMELINES)
                            if n in row and n not in found[key][0]
                        }
                    )
        if len(held) < run.manifest.cells:
            cause = f" ({len(damaged)} of its batch files are damaged)" if damaged else ""
            gaps.append(
                f"The run in {run.folder} has {len(held):,} of its {run.manifest.cells:,} cells{cause}. "
                "Run its command again to finish it."
            )
    ordered = sorted(found.values(), key=lambda cell: (variants[cell[0]["run"]].order, cell[0]["order"]))
    rows = [row for row, _, _ in ordered]
    measured = _frame([row for row in rows if "predict_window_seconds" in row], COST_SCHEMA)
    counts = (batch.person_counts[batch.person_counts[:, 0] == at, 1:] for _, batch, at in ordered)
    return Results(
        cells=_frame(rows, SCHEMA),
        confusion=[batch.confusion[at] for _, batch, at in ordered],
        by_subject=[batch.by_subject[at] for _, batch, at in ordered],
        curves=[{n: c[at][~np.isnan(c[at])] for n, c in batch.curves.items()} for _, batch, at in ordered],
        runs=runs,
        gaps=gaps,
        costs=measured.unique(KEYS, keep="first", maintain_order=True),
        person_counts={row: own for row, own in enumerate(counts) if len(own)},
        timelines={
            name: {at: np.array(row[name]) for at, row in enumerate(rows) if name in row}
            for name in TIMELINES
        },
    )


def _run(folder: Path, manifest: Manifest, variant: Variant) -> Run:
    return Run(
        folder,
        manifest,
        read_projection(folder),
        {variant.classifiers[name]: own for name, own in manifest.study["classifier"].items()},
        ExampleWindows.read(folder),
        Warpings.read(folder),
        Explanation.read(folder),
        PeopleCurve.read(folder),
        HeldOutTables.read(folder),
    )


def _frame(rows: Sequence[dict[str, Any]], schema: dict[str, Any]) -> pl.DataFrame:
    return pl.DataFrame({name: [row.get(name) for row in rows] for name in schema}, schema=schema)


def _means_and_spreads(names: Iterable[str]) -> list[pl.Expr]:
    return [one for name in names for one in (pl.col(name).mean(), pl.col(name).std().alias(f"{name}_std"))]


def _missing_shards(runs: list[Run], studies: list[str]) -> list[str]:
    shards: dict[tuple[str, int], dict[int, Path]] = defaultdict(dict)
    for run, study in zip(runs, studies, strict=True):
        shards[study, run.manifest.shards][run.manifest.shard] = run.folder
    gaps = []
    for (_, total), present in shards.items():
        if missing := ",".join(str(shard) for shard in range(total) if shard not in present):
            gaps.append(
                f"Missing shards of the study in {present[min(present)]}: {missing} of {total}. "
                f"Run it with shard={missing} shards={total}."
            )
    return gaps
