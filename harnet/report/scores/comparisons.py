"""Sorting cells into comparisons: configurations that were tested on the same splits of the same windows."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from harnet.report.statistics import Estimate, class_scores, nested_scores, t_interval, wilson_interval
from harnet.report.wording import SIMULATED
from harnet.study.results import KEYS, Results, Run
from harnet.study.store import Manifest
from harnet.text import counted

#: In the order in which they are trusted to lead the report.
SCHEMES = {
    "loso": "leave one subject out",
    "group_kfold": "folds of whole groups",
    "leave_dataset_out": "leave one data set out",
    "blocked": "blocks of time",
    "kfold": "random folds",
    "rrss": "repeated random splits",
    "holdout": "one held-out split",
    "loo": "leave one window out",
}
#: Schemes whose folds are the same independent groups in every repeat.
HELD_OUT = {"loso": "subject", "leave_dataset_out": "data set"}
LONG_NAME = 24
RANDOM_SCHEMES = ("kfold", "rrss", "holdout", "loo")
SETTING = re.compile(r"(?:^| )((?:data_hash|data|window|features|reduction|sensors|cv|seed)(?:\.[^ =]+)?)=")


@dataclass(frozen=True, eq=False)
class Configuration:
    """One model on one sensor subset. Scores and times are means over its scored cells.

    Args:
        model: The classifier setting, with the features and reduction where a sweep varies them.
        subset: The sensors, as a label.
        n_sensors: Pairs of a unit and a modality.
        rows: Its scored cells, as rows of ``Results.cells``.
        scores: Accuracy ``[sample]`` on the comparison's subjects or splits; NaN where it has none.
        latency: Seconds to predict one window.
    """

    model: str
    method: str
    subset: str
    units: tuple[str, ...]
    modalities: tuple[str, ...]
    n_sensors: int
    n_channels: int
    rows: list[int]
    scores: np.ndarray
    accuracy: float
    balanced_accuracy: float
    macro_f1: float
    fit_seconds: float
    predict_seconds: float
    latency: float
    failed: int
    missing: int
    unconverged: int

    @property
    def name(self) -> str:
        return f"{self.model} on {self.subset}"

    @cached_property
    def ranked(self) -> bool:
        """Whether it has a score on every split that the ranking uses."""
        return bool(len(self.scores)) and not np.isnan(self.scores).any()

    @property
    def faults(self) -> str:
        counts = {"failed": self.failed, "missing": self.missing, "not converged": self.unconverged}
        return ", ".join(f"{count} {word}" for word, count in counts.items() if count)


@dataclass(frozen=True, eq=False)
class Comparison:
    """Configurations that may be ranked and paired, best first and the unranked last.

    Args:
        data_settings: The settings of the data and its windows that a sweep varies.
        split_settings: Those of the scheme and the seed.
        repeats: ``[sample]``, the repeat that each subject or split belongs to.
        test_to_train: The correction of the t-test, 0 for held-out subjects.
    """

    results: Results
    run: Run
    scheme: str
    data_settings: dict[str, str]
    split_settings: dict[str, str]
    configurations: list[Configuration]
    repeats: np.ndarray
    test_to_train: float

    @property
    def manifest(self) -> Manifest:
        return self.run.manifest

    @cached_property
    def ranked(self) -> list[Configuration]:
        return [one for one in self.configurations if one.ranked]

    @property
    def best(self) -> Configuration:
        return self.ranked[0]

    @property
    def dataset(self) -> str:
        return dataset_name(self.manifest)

    @property
    def data_name(self) -> str:
        return " ".join([self.dataset, *as_words(self.data_settings)])

    @property
    def scheme_name(self) -> str:
        return " ".join([self.scheme, *as_words(self.split_settings)])

    @property
    def title(self) -> str:
        scheme = (
            f"{SCHEMES[self.scheme]} ({self.scheme_name})" if self.scheme in SCHEMES else self.scheme_name
        )
        return self.labelled(self.data_name, scheme)

    def labelled(self, *parts: str) -> str:
        """The parts, between the labels that must go wherever these scores go."""
        protocol = self.manifest.protocol and f"protocol: {self.manifest.protocol}"
        unfinished = "provisional" if self.results.gaps else ""
        return " · ".join(filter(None, [SIMULATED * self.manifest.simulated, *parts, protocol, unfinished]))

    @property
    def new_people(self) -> bool:
        """Whether no test subject is in the training rows."""
        if self.scheme != "group_kfold":
            return self.scheme in HELD_OUT
        tested = ~np.isnan(self.by_subject(self.best))
        return self.manifest.study["cv"].get("group") != "recording" and int(tested.sum()) > 1

    @property
    def sample_noun(self) -> str:
        return HELD_OUT.get(self.scheme, "split")

    @property
    def interval_method(self) -> str:
        samples = counted(len(self.repeats), self.sample_noun)
        if len(self.repeats) < 2:
            return "Wilson's interval over the windows of one split, too narrow if windows are alike"
        return f"{'corrected resampled ' if self.test_to_train else ''}t interval over {samples}"

    def estimate(self, one: Configuration) -> Estimate:
        if not one.ranked:
            return Estimate(one.accuracy, np.nan, np.nan)
        if len(one.scores) < 2:
            return wilson_interval(one.accuracy, int(self.results.cells["n_test"][one.rows[0]]))
        return t_interval(one.scores, self.test_to_train)

    @cached_property
    def nested(self) -> np.ndarray | None:
        """``[sample]`` scores of a winner chosen without that sample, if the test sets are disjoint."""
        folds = [np.flatnonzero(self.repeats == repeat) for repeat in np.unique(self.repeats)]
        if not self.ranked or min(map(len, folds)) < 2:
            return None
        scores = np.stack([one.scores for one in self.ranked])
        return np.concatenate([nested_scores(scores[:, some]) for some in folds])

    def confusion(self, one: Configuration) -> np.ndarray:
        return _total(self.results.confusion, one.rows)

    def by_subject(self, one: Configuration) -> np.ndarray:
        """Accuracy ``[subject]``, NaN for one never tested."""
        correct, tested = _total(self.results.by_subject, one.rows).T
        return np.where(tested > 0, correct / np.maximum(tested, 1), np.nan)

    def find(self, model: str, subset: str) -> Configuration | None:
        return self._index.get((model, subset))

    @cached_property
    def _index(self) -> dict[tuple[str, str], Configuration]:
        return {(one.model, one.subset): one for one in self.configurations}


def dataset_name(manifest: Manifest) -> str:
    """Without the mark of simulated data, which every output adds in its own way."""
    return manifest.dataset.removesuffix(" (simulated)") if manifest.simulated else manifest.dataset


def as_words(settings: dict[str, str]) -> list[str]:
    return [f"{key}={value}" for key, value in settings.items()]


def compare(results: Results) -> list[Comparison]:
    """Every comparison: data in the order it was run, then plain results and new people first."""
    status, scored = pl.col("status"), pl.col("accuracy").is_not_null()
    table = (
        results.cells.with_columns(pl.col("accuracy").fill_nan(None))
        .with_row_index("row")
        .group_by(KEYS, maintain_order=True)
        .agg(
            pl.col("row").alias("cells"),
            pl.col("row").filter(scored).alias("rows"),
            pl.col("balanced_accuracy", "macro_f1", "fit_seconds", "predict_seconds", "n_test")
            .filter(scored)
            .mean()
            .fill_null(np.nan),
            status.str.starts_with("not converged").sum().alias("unconverged"),
            pl.col("method", "n_channels", "run").first(),
        )
    )
    varied = [key for key in ("features", "reduction", "modalities") if _varies(table, key)]
    groups: dict[tuple[str, ...], list[dict[str, Any]]] = defaultdict(list)
    for row in table.iter_rows(named=True):
        _name(row, varied)
        fixed = _settings(row["variant"], "data", "window", "cv", "seed")
        groups[(row["dataset"], row["cv"], row["protocol"], *as_words(fixed))].append(row)
    columns = {
        name: results.cells[name].to_numpy() for name in ("repeat", "fold", "accuracy", "n_test", "n_train")
    }
    found = [_comparison(results, rows, columns) for rows in groups.values()]
    data, schemes = (
        list(dict.fromkeys(one.data_name for one in found)),
        [*SCHEMES, *(one.scheme for one in found)],
    )
    return sorted(
        found, key=lambda one: (data.index(one.data_name), one.manifest.protocol, schemes.index(one.scheme))
    )


def _varies(table: pl.DataFrame, key: str) -> bool:
    return table.n_unique(["dataset", key]) > table.n_unique("dataset")


def _settings(variant: str, *groups: str) -> dict[str, str]:
    parts = SETTING.split(variant)
    return {key: value for key, value in zip(parts[1::2], parts[2::2], strict=True) if key.startswith(groups)}


def _name(row: dict[str, Any], varied: list[str]) -> None:
    stages = [row[key] for key in ("features", "reduction") if key in varied]
    stages += as_words(_settings(row["variant"], "features", "reduction"))
    # Spaces let a long list of settings wrap between them.
    name = row["classifier"].replace(",", ", ") if len(row["classifier"]) > LONG_NAME else row["classifier"]
    row["model"] = name + (f" [{', '.join(stages)}]" if stages else "")
    kinds = [f"({row['modalities']})"] if "modalities" in varied or not row["units"] else []
    row["subset"] = " ".join([row["units"], *kinds, *as_words(_settings(row["variant"], "sensors"))]).strip()


def _comparison(results: Results, rows: list[dict[str, Any]], columns: dict[str, np.ndarray]) -> Comparison:
    first = rows[0]
    cells = np.concatenate([row["cells"] for row in rows])
    repeat, fold, accuracy, n_test, n_train = (column[cells] for column in columns.values())
    splits, split = np.unique(repeat * (fold.max() + 1) + fold, return_inverse=True)
    repeats, folds = np.divmod(splits, fold.max() + 1)
    scores = np.full((len(rows), len(splits)), np.nan)
    scores[np.repeat(np.arange(len(rows)), [len(row["cells"]) for row in rows]), split] = accuracy
    # Rank on the splits of the most complete configuration, so that skipping a hard one gains nothing.
    used = ~np.isnan(scores[np.isnan(scores).sum(axis=1).argmin()])
    scores, repeats, folds = scores[:, used], repeats[used], folds[used]
    test_to_train = float(n_test.sum() / max(n_train.sum(), 1))
    if first["cv"] in HELD_OUT and used.any():  # a repeat is the same person again, not new evidence
        scores = np.stack([scores[:, folds == one].mean(axis=1) for one in np.unique(folds)], axis=1)
        repeats, test_to_train = np.zeros(scores.shape[1], int), 0.0
    configurations = [
        _configuration(results, row, own, len(splits), columns["accuracy"])
        for row, own in zip(rows, scores, strict=True)
    ]
    configurations.sort(
        key=lambda one: (not one.ranked, -round(one.accuracy, 12) if one.rows else 1, one.n_channels)
    )
    runs = [results.runs[row["run"]] for row in sorted(rows, key=lambda row: -row["n_channels"])]
    return Comparison(
        results,
        next((run for run in runs if run.projection), runs[0]),
        first["cv"],
        _settings(first["variant"], "data", "window"),
        _settings(first["variant"], "cv", "seed"),
        configurations,
        repeats,
        test_to_train,
    )


def _configuration(
    results: Results, row: dict[str, Any], scores: np.ndarray, splits: int, accuracies: np.ndarray
) -> Configuration:
    sensors = dict.fromkeys((c["unit"], c["modality"]) for c in results.runs[row["run"]].manifest.channels)
    units = _members(row["units"], [unit for unit, _ in sensors])
    modalities = _members(row["modalities"], [modality for _, modality in sensors])
    if row["n_test"] == 1:  # one window has no mean over classes
        pooled = class_scores(_total(results.confusion, row["rows"]))
        row |= {"balanced_accuracy": pooled.balanced_accuracy, "macro_f1": pooled.macro_f1}
    own = accuracies[row["rows"]] if np.isnan(scores).any() else scores
    copied = "model method subset n_channels rows balanced_accuracy macro_f1 fit_seconds predict_seconds"
    return Configuration(
        **{name: row[name] for name in copied.split()},
        units=units,
        modalities=modalities,
        n_sensors=sum(unit in units and modality in modalities for unit, modality in sensors),
        scores=scores,
        accuracy=float(own.mean()) if len(own) else np.nan,
        latency=row["predict_seconds"] / max(row["n_test"], 1),
        failed=len(row["cells"]) - len(row["rows"]),
        missing=splits - len(row["cells"]),
        unconverged=row["unconverged"],
    )


def _members(joined: str, known: list[str]) -> tuple[str, ...]:
    """The names in ``T+RA``, of which one may itself hold a plus."""
    names = sorted(set(known), key=len, reverse=True)
    return tuple(re.findall(rf"({'|'.join(map(re.escape, names))}|[^+]+)\+", f"{joined}+"))


def _total(counts: list[np.ndarray], rows: list[int]) -> np.ndarray:
    return np.stack([counts[row] for row in rows]).sum(axis=0, dtype=np.int64)
