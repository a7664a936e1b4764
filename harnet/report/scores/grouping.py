"""Sorting a study's cells into configurations, and those into comparisons."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

import numpy as np
import polars as pl

from harnet.evaluation.metrics import score_confusion
from harnet.report.scores.comparisons import HELD_OUT, SCHEMES, Comparison, as_words, total
from harnet.report.scores.configuration import Configuration, Cost
from harnet.report.statistics import pseudo_values
from harnet.study.pooling import EVENT_COUNTS, event_f1
from harnet.study.results import COSTS, KEYS, Results, leading_score
from harnet.study.store import Manifest

LONG_NAME = 24
#: What readers call a unit or a modality that the data does not name.
UNNAMED = ("", "sensor", "other")
#: The settings that make another comparison, and those that make another model within one.
COMPARED = ("data", "window", "cv", "seed")
STAGES = ("features", "reduction")
SETTING = re.compile(rf"(?:^| )((?:data_hash|sensors|{'|'.join(COMPARED + STAGES)})(?:\.[^ =]+)?)=")
Row = dict[str, Any]


def compare(results: Results) -> list[Comparison]:
    """Every comparison: data in the order of its folders' names, then plain results and new
    subjects first.
    """
    status, scored = pl.col("status"), pl.col("accuracy").is_not_null()
    means = ("balanced_accuracy", "fit_seconds", "predict_seconds", "n_test", "n_features")
    rows = (
        results.cells.with_columns(pl.col("accuracy").fill_nan(None))
        .with_row_index("row")
        .group_by(KEYS, maintain_order=True)
        .agg(
            pl.col("row").alias("cells"),
            pl.col("row").filter(scored).alias("rows"),
            pl.col("accuracy", "macro_f1", *means).filter(scored).mean().fill_null(np.nan),
            status.str.starts_with("not converged").sum().alias("unconverged"),
            pl.col("method", "n_channels", "run").first(),
        )
        .join(results.costs, on=KEYS, how="left", maintain_order="left")
        .to_dicts()
    )
    for row in rows:
        study = results.runs[row["run"]].manifest.study
        row["reads_windows"] = any(study.get(key, {}).get("name", row[key]) != row[key] for key in STAGES)
    staged = [row for row in rows if not row["reads_windows"]]
    varied = [key for key in STAGES if _varies(staged, key)]
    unit_sets = defaultdict(set)
    for row in rows:
        unit_sets[row["dataset"]].add(row["units"])
    kinds_vary = _varies(rows, "modalities")
    groups: dict[tuple[str, ...], list[Row]] = defaultdict(list)
    for row in rows:
        stages = [] if row["reads_windows"] else [row[key] for key in varied]
        row["stage"] = ", ".join([*stages, *as_words(_settings(row["variant"], *STAGES))])
        row["subset"] = _subset_name(row, len(unit_sets[row["dataset"]]) > 1, kinds_vary)
        fixed = _settings(row["variant"], *COMPARED)
        groups[(row["dataset"], row["cv"], row["protocol"], *as_words(fixed))].append(row)
    names = ("repeat", "fold", "accuracy", "macro_f1", "n_test", "n_train", *EVENT_COUNTS)
    columns = {name: results.cells[name].to_numpy() for name in names}
    found = [_comparison(results, own, columns) for own in groups.values()]
    data = list(dict.fromkeys(one.data_name for one in found))
    schemes = [*SCHEMES, *(one.scheme for one in found)]
    return sorted(
        found, key=lambda one: (data.index(one.data_name), one.manifest.protocol, schemes.index(one.scheme))
    )


def _varies(rows: list[Row], key: str) -> bool:
    return len({(row["dataset"], row[key]) for row in rows}) > len({row["dataset"] for row in rows})


def _settings(variant: str, *groups: str) -> dict[str, str]:
    parts = SETTING.split(variant)
    return {key: value for key, value in zip(parts[1::2], parts[2::2], strict=True) if key.startswith(groups)}


def _subset_name(row: Row, units_vary: bool, kinds_vary: bool) -> str:
    """Units that are the same throughout are counted if their list is long, and left out if unnamed."""
    units, kinds = row["units"], row["modalities"]
    if units in UNNAMED and not units_vary:
        words = ["all channels" if kinds in UNNAMED and not kinds_vary else kinds]
    else:
        counted = not units_vary and len(units) > LONG_NAME and units.count("+") > 1
        words = [f"{units.count('+') + 1} units" if counted else units]
        words += [f"({kinds})"] * (kinds_vary or not units)
    return " ".join([*words, *as_words(_settings(row["variant"], "sensors"))]).strip()


def _measure(results: Results, rows: list[Row], manifest: Manifest) -> str:
    if manifest.events:
        return "event_f1"
    fullest = max(rows, key=lambda row: len(row["rows"]))
    if not fullest["rows"] or fullest["n_test"] == 1:  # one window has no mean over classes
        return "accuracy"
    return leading_score(manifest.class_windows or total(results.confusion, fullest["rows"]).sum(axis=1))


def _comparison(results: Results, rows: list[Row], columns: dict[str, np.ndarray]) -> Comparison:
    first, manifest = rows[0], results.runs[max(rows, key=lambda row: row["n_channels"])["run"]].manifest
    measure, cells = _measure(results, rows, manifest), np.concatenate([row["cells"] for row in rows])
    repeat, fold = columns["repeat"][cells], columns["fold"][cells]
    splits, split = np.unique(repeat * (fold.max() + 1) + fold, return_inverse=True)
    repeats, folds = np.divmod(splits, fold.max() + 1)
    scores = np.full((len(rows), len(splits)), np.nan)
    owner = np.repeat(np.arange(len(rows)), [len(row["cells"]) for row in rows])
    if measure == "event_f1":
        counts = np.full((*scores.shape, len(EVENT_COUNTS)), np.nan)
        counts[owner, split] = np.stack([columns[name][cells] for name in EVENT_COUNTS], 1)
        for own, found in zip(scores, counts, strict=True):
            known = ~np.isnan(found[:, 0])
            own[known] = pseudo_values(found[known], lambda pooled: event_f1(*pooled.T))
    else:
        scores[owner, split] = columns[measure][cells]
    # Rank on the splits of the most complete configuration, so that skipping a hard one gains nothing.
    used = ~np.isnan(scores[np.isnan(scores).sum(axis=1).argmin()])
    scores, repeats, folds = scores[:, used], repeats[used], folds[used]
    places, sample = list(zip(repeats.tolist(), folds.tolist(), strict=True)), np.arange(len(folds))
    test_to_train = float(columns["n_test"][cells].sum() / max(columns["n_train"][cells].sum(), 1))
    if first["cv"] in HELD_OUT and used.any():  # a repeat is the same subject again, not new evidence
        people, sample = np.unique(folds, return_inverse=True)
        scores = np.stack([scores[:, folds == one].mean(axis=1) for one in people], axis=1)
        repeats, test_to_train = np.zeros(scores.shape[1], int), 0.0
    for row, own in zip(rows, scores, strict=True):
        row["event_f1"] = np.nan
        if len(own) and not np.isnan(own).any():
            row[measure] = float(own.mean())
    configurations = [
        _configuration(results, row, own, row[measure], len(splits))
        for row, own in zip(rows, scores, strict=True)
    ]
    configurations.sort(
        key=lambda one: (not one.ranked, -round(one.score, 12) if one.rows else 1, one.n_channels)
    )
    holders = (results.runs[run] for run in results.cells["run"].gather(cells).unique().sort())
    return Comparison(
        results=results,
        runs=list(dict.fromkeys([*(one.run for one in configurations), *holders])),
        manifest=manifest,
        scheme=first["cv"],
        measure=measure,
        data_settings=_settings(first["variant"], "data", "window"),
        split_settings=_settings(first["variant"], "cv", "seed"),
        configurations=configurations,
        repeats=repeats,
        sample_of=dict(zip(places, sample.tolist(), strict=True)),
        test_to_train=test_to_train,
    )


def _configuration(
    results: Results, row: Row, scores: np.ndarray, score: float, splits: int
) -> Configuration:
    run, name = results.runs[row["run"]], row["classifier"]
    sensors = dict.fromkeys((channel["unit"], channel["modality"]) for channel in run.manifest.channels)
    units = _members(row["units"], [unit for unit, _ in sensors])
    modalities = _members(row["modalities"], [modality for _, modality in sensors])
    if row["n_test"] == 1:  # one window has no mean over classes
        pooled = score_confusion(total(results.confusion, row["rows"]))
        row |= {"balanced_accuracy": float(pooled.balanced_accuracy), "macro_f1": float(pooled.macro_f1)}
    copied = (
        *("stage", "method", "subset", "n_channels", "n_features", "reads_windows", "rows", "unconverged"),
        *("accuracy", "balanced_accuracy", "macro_f1", "event_f1", "fit_seconds", "predict_seconds"),
    )
    return Configuration(
        **{field: row[field] for field in copied},
        run=run,
        key={key: row[key] for key in KEYS},
        # Spaces let a long list of settings wrap between them.
        classifier=name.replace(",", ", ") if len(name) > LONG_NAME else name,
        units=units,
        modalities=modalities,
        n_sensors=sum(unit in units and modality in modalities for unit, modality in sensors),
        scores=scores,
        score=score,
        cost=_cost(row),
        failed=len(row["cells"]) - len(row["rows"]),
        missing=splits - len(row["cells"]),
    )


def _cost(row: Row) -> Cost:
    known = {name: np.nan if row[name] is None else row[name] for name in COSTS}
    classifier, features = known.pop("predict_window_seconds"), known.pop("features_window_seconds")
    alone = not np.isnan(classifier)
    return Cost(
        alone, classifier if alone else row["predict_seconds"] / max(row["n_test"], 1), features, **known
    )


def _members(joined: str, known: list[str]) -> tuple[str, ...]:
    """The names in ``T+RA``, of which one may itself hold a plus."""
    names = sorted(set(known), key=len, reverse=True)
    return tuple(re.findall(rf"({'|'.join(map(re.escape, names))}|[^+]+)\+", f"{joined}+"))
