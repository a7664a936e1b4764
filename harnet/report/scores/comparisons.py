"""A comparison: configurations that were tested on the same splits of the same windows."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from harnet.report.curves import mean_curves
from harnet.report.scores.configuration import Configuration
from harnet.report.statistics import Estimate, nested_scores, pseudo_values, t_interval, wilson_interval
from harnet.report.wording import SIMULATED, capitalised
from harnet.study.pooling import timeline_scores
from harnet.study.results import Results, Run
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
RANDOM_SCHEMES = ("kfold", "rrss", "holdout", "loo")
MEASURES = {"accuracy": "accuracy", "macro_f1": "macro-F1", "event_f1": "event F1"}


@dataclass(frozen=True)
class Baseline:
    """The scores of always answering the commonest activity."""

    activity: str
    accuracy: float
    macro_f1: float
    event_f1: float = 0.0


@dataclass(frozen=True, eq=False)
class Comparison:
    """Configurations that may be ranked and paired, best first and the unranked last.

    Args:
        runs: Those that hold its cells, the best configuration's first.
        manifest: That of its run with the most channels.
        measure: The score that ranks it, one of ``MEASURES``.
        data_settings: The settings of the data and its windows that a sweep varies.
        split_settings: Those of the scheme and the seed.
        repeats: ``[sample]``, the repeat that each subject or split belongs to.
        sample_of: By repeat and fold, the sample that a split counts towards.
        test_to_train: The correction of the t-test, 0 for held-out subjects.
    """

    results: Results
    runs: list[Run]
    manifest: Manifest
    scheme: str
    measure: str
    data_settings: dict[str, str]
    split_settings: dict[str, str]
    configurations: list[Configuration]
    repeats: np.ndarray
    sample_of: dict[tuple[int, int], int]
    test_to_train: float

    @cached_property
    def ranked(self) -> list[Configuration]:
        return [one for one in self.configurations if one.ranked]

    @property
    def best(self) -> Configuration:
        return self.ranked[0]

    @property
    def measure_name(self) -> str:
        return MEASURES[self.measure]

    @property
    def measure_heading(self) -> str:
        return capitalised(self.measure_name)

    @cached_property
    def baseline(self) -> Baseline:
        """On the winner's test windows, averaged over splits as the other scores are."""
        supports = np.stack([self.results.confusion[row].sum(axis=1) for row in self.best.rows])
        commonest = int(np.argmax(self.manifest.class_windows or supports.sum(axis=0)))
        if supports.sum(axis=1).max() == 1:  # one window has no mean over classes
            supports = supports.sum(axis=0, keepdims=True)
        hits, tested = supports[:, commonest], supports.sum(axis=1)
        f1 = 2 * hits / (hits + tested) / (np.count_nonzero(supports, axis=1) + (hits == 0))
        return Baseline(self.manifest.classes[commonest], float(np.mean(hits / tested)), float(f1.mean()))

    @property
    def projected(self) -> Run | None:
        """Of the runs that hold principal components, the one with the most channels."""
        runs = (run for run in self.runs if run.projection)
        return max(runs, key=lambda run: len(run.manifest.channels), default=None)

    @property
    def dataset(self) -> str:
        return dataset_name(self.manifest)

    @property
    def data_name(self) -> str:
        stated = (word for word in as_words(self.data_settings) if not word.endswith("=null"))
        return " ".join([self.dataset, *stated])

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
        noun = HELD_OUT.get(self.scheme, "split")
        return "group" if noun == "subject" and self.manifest.subjects_guessed else noun

    @property
    def interval_method(self) -> str:
        samples = counted(len(self.repeats), self.sample_noun)
        if len(self.repeats) < 2 and self.measure != "accuracy":
            return f"none, since one split gives only one {self.measure_name}"
        if len(self.repeats) < 2:
            return "Wilson's interval over the windows of one split, too narrow if windows are alike"
        if self.measure == "event_f1":
            return f"jackknife t interval over {samples}"
        return f"{'corrected resampled ' if self.test_to_train else ''}t interval over {samples}"

    def estimate(self, one: Configuration) -> Estimate:
        if not one.ranked:
            return Estimate(one.score, np.nan, np.nan)
        if len(one.scores) < 2 and self.measure == "accuracy":
            return wilson_interval(one.score, int(self.results.cells["n_test"][one.rows[0]]))
        return t_interval(one.scores, self.test_to_train)

    def samples(self, one: Configuration, column: str) -> np.ndarray:
        """A column of the configuration's cells, ``[sample]`` as its scores are. NaN where it is empty."""
        values: list[list[float]] = [[] for _ in self.repeats]
        for repeat, fold, value in self.results.cells[one.rows].select("repeat", "fold", column).rows():
            if value is not None and (repeat, fold) in self.sample_of:
                values[self.sample_of[repeat, fold]].append(value)
        return np.array([np.mean(own) if own else np.nan for own in values])

    @cached_property
    def nested(self) -> np.ndarray | None:
        """``[sample]`` scores of a winner chosen without that sample, if the test sets are disjoint."""
        folds = [np.flatnonzero(self.repeats == repeat) for repeat in np.unique(self.repeats)]
        if not self.ranked or min(map(len, folds)) < 2:
            return None
        scores = np.stack([one.scores for one in self.ranked])
        return np.concatenate([nested_scores(scores[:, some]) for some in folds])

    @property
    def smoothing_doubts(self) -> list[str]:
        """Why smoothing flatters on this data. A smoothed run says so, even if a plain one has its cells."""
        manifests = [
            run.manifest for run in self.results.runs if run.manifest.dataset == self.manifest.dataset
        ]
        said = [n["message"] for own in (self.manifest, *manifests) for n in own.notices]
        doubts = [message for message in said if "smoothing flatters" in message]
        return list({message[:20]: message for message in reversed(doubts)}.values())[::-1]

    def timeline_seconds(self, one: Configuration, name: str = "timeline") -> np.ndarray | None:
        """``[sample, (right, true, predicted), class]``, if its held-out recordings were labelled whole."""
        stored = self.results.timelines.get(name, {})
        if not one.ranked or not all(row in stored for row in one.rows):
            return None
        seconds = np.zeros((len(self.repeats), *stored[one.rows[0]].shape))
        for row, split in zip(
            one.rows, self.results.cells[one.rows].select("repeat", "fold").rows(), strict=True
        ):
            if split in self.sample_of:
                seconds[self.sample_of[split]] += stored[row]
        return seconds

    def pooled(self, seconds: np.ndarray) -> dict[str, Estimate]:
        """``accuracy`` and ``macro_f1`` over every labelled sample, with jackknife intervals."""

        def estimate(measure: str) -> Estimate:
            def score(counts: np.ndarray) -> np.ndarray:
                return timeline_scores(counts)[measure]

            first = t_interval(pseudo_values(seconds[self.repeats == self.repeats[0]], score))
            mean = float(score(seconds.sum(0)))
            return Estimate(mean, mean + first.low - first.mean, mean + first.high - first.mean)

        return {measure: estimate(measure) for measure in ("accuracy", "macro_f1")}

    @cached_property
    def nested_seconds(self) -> np.ndarray | None:
        """``timeline_seconds``, with each sample's from the configuration that did best on the others."""
        if self.nested is None or self.timeline_seconds(self.best) is None:
            return None
        scores, chosen = np.stack([one.scores for one in self.ranked]), []
        for at, repeat in enumerate(self.repeats):
            chosen.append(int((scores[:, self.repeats == repeat].sum(1) - scores[:, at]).round(12).argmax()))
        own = {index: self.timeline_seconds(self.ranked[index]) for index in set(chosen)}
        picked = [seconds[at] for at, index in enumerate(chosen) if (seconds := own[index]) is not None]
        return np.stack(picked) if len(picked) == len(chosen) else None

    def held_out(self, name: str) -> pl.DataFrame | None:
        """A table of the best configuration's ``HeldOutTables``, if its run stored that one's."""
        best, stored = self.best, self.best.run.held_out
        own = [best.stored_name, best.key["units"], best.key["modalities"]]
        return stored.table(name) if stored and stored.configuration == own else None

    def confusion(self, one: Configuration) -> np.ndarray:
        return total(self.results.confusion, one.rows)

    def by_subject(self, one: Configuration) -> np.ndarray:
        """Accuracy ``[subject]``, NaN for one never tested."""
        correct, tested = total(self.results.by_subject, one.rows).T
        return np.where(tested > 0, correct / np.maximum(tested, 1), np.nan)

    def curves(self, one: Configuration) -> dict[str, np.ndarray]:
        return mean_curves(self.results.curves[row] for row in one.rows)

    def find(self, model: str, subset: str) -> Configuration | None:
        return self._index.get((model, subset))

    @cached_property
    def _index(self) -> dict[tuple[str, str], Configuration]:
        return {(one.model, one.subset): one for one in self.configurations}


def shared_measure(comparisons: list[Comparison]) -> str:
    """The score for setting comparisons side by side."""
    measures = {one.measure for one in comparisons}
    return measures.pop() if len(measures) == 1 else "accuracy"


def dataset_name(manifest: Manifest) -> str:
    """Without the mark of simulated data, which every output adds in its own way."""
    return manifest.dataset.removesuffix(" (simulated)") if manifest.simulated else manifest.dataset


def as_words(settings: dict[str, str]) -> list[str]:
    return [f"{key}={value}" for key, value in settings.items()]


def total(counts: list[np.ndarray], rows: list[int]) -> np.ndarray:
    return np.stack([counts[row] for row in rows]).sum(axis=0, dtype=np.int64)
