"""A study's timeline is what ``train`` and ``predict`` give."""

from dataclasses import replace
from functools import cache

import numpy as np
import polars as pl
import pytest
from sklearn.metrics import f1_score

import harnet

RECIPE = {"window": harnet.Windowing(2, overlap=0.5), "reduction": ("pca", {"components": 4})}
pytestmark = pytest.mark.filterwarnings("ignore::harnet.deploy.pipeline.PredictionWarning")


@cache
def data():
    """Simulated, with a stretch of each recording left without a label."""
    whole = harnet.load_data("demo", subjects=4, seconds=13)
    hidden = [
        np.where(np.arange(len(r.labels)) % 1000 < 130, -1, r.labels).astype(np.int32)
        for r in whole.recordings
    ]
    return replace(
        whole,
        recordings=tuple(replace(r, labels=own) for r, own in zip(whole.recordings, hidden, strict=True)),
    )


def predicted(subject, **settings):
    others = [name for name in data().subjects if name != subject]
    return harnet.train(data().only(subjects=others), "lda", **RECIPE).predict(
        data().only(subjects=[subject]), **settings
    )


def by_sample(predictions, recording):
    times = (np.arange(len(recording.labels)) + 0.5) / data().rate
    bouts = predictions.bouts
    said = bouts["label"].to_numpy()[np.searchsorted(bouts["end"].to_numpy()[:-1], times)]
    known = recording.labels >= 0
    return np.array(data().classes)[recording.labels[known]], np.where(
        times < bouts["end"][-1], said, "none"
    )[known]


@pytest.mark.parametrize("adapt", [False, True])
def test_timeline_scores_equal_train_then_predict_and_scikit_learn(adapt, tmp_path):
    results = harnet.compare(
        data(), "lda", progress=False, explain=False, out=tmp_path, adapt=adapt, **RECIPE
    )
    stored, pairs = pl.read_parquet(tmp_path / "predictions.parquet"), []
    for recording, cell in zip(data().recordings, results.cells.rows(named=True), strict=True):
        predictions = predicted(recording.subject, adapt=adapt)
        assert (
            stored.filter(subject=recording.subject)["label"].to_list()
            == predictions.windows["label"].to_list()
        )
        for name in ("timeline_accuracy", "timeline_macro_f1", "labelled_share"):
            assert cell[name] == pytest.approx(predictions.scores[name][0], abs=1e-6)
        pairs.append(by_sample(predictions, recording))
    true, said = map(np.concatenate, zip(*pairs, strict=True))
    summary = results.summary().row(0, named=True)
    assert summary["timeline_accuracy"] == pytest.approx((true == said).mean(), abs=2e-3)
    assert summary["timeline_macro_f1"] == pytest.approx(
        f1_score(true, said, labels=data().classes, average="macro"), abs=2e-3
    )
    assert summary["timeline_accuracy"] < 0.999
    assert bool(summary["protocol"]) == adapt


def test_minutes_are_totalled_by_subject_and_the_model_knows_their_bias():
    model = harnet.train(data(), "lda", **RECIPE)
    predictions = model.predict(data(), subjects=data().subjects[:2])
    totals = predictions.subject_totals
    assert totals["subject"].unique(maintain_order=True).to_list() == list(data().subjects[:2])
    for subject, label, minutes, bouts in totals["subject", "label", "minutes", "bouts"].rows():
        own = predictions.bouts.filter(subject=subject, label=label)["seconds"]
        assert (minutes, bouts) == (pytest.approx(own.sum() / 60, abs=1e-3), len(own))
    limits = model.agreement
    assert (limits["lower_minutes"] <= limits["bias_minutes"]).all()
    assert (limits["bias_minutes"] <= limits["upper_minutes"]).all()


def test_a_class_that_the_model_never_learnt_is_right_when_rejected():
    *known, new = data().classes
    model = harnet.train(data().only(classes=known), "lda", **RECIPE)
    predictions = model.predict(data(), unknown=True)
    rows = predictions.windows.drop_nulls("true_label")
    expected = (rows["label"] == rows["true_label"].replace(new, "unknown")).mean()
    assert predictions.scores["accuracy"][0] == pytest.approx(expected)
    assert model.predict(data().only(classes=known[:1])).scores["macro_f1"][0] is None


def test_a_planted_wrong_label_leads_the_suspects(tmp_path):
    whole = harnet.load_data("demo", subjects=5, seconds=12)
    first = whole.recordings[0]
    true, wrong = whole.classes.index("running"), whole.classes.index("sitting")
    planted = replace(first, labels=np.where(first.labels == true, wrong, first.labels).astype(np.int32))
    changed = replace(whole, recordings=(planted, *whole.recordings[1:]))
    harnet.compare(changed, "lda", progress=False, explain=False, out=tmp_path)
    found = pl.read_csv(tmp_path / "suspect_labels.csv").head(3).select("subject", "label", "suggested_label")
    assert (first.subject, "sitting", "running") in found.rows()


def test_segments_get_a_baseline_from_their_lengths_alone():
    lengths = {"tap": 20, "wave": 60}
    labels = np.concatenate([np.repeat(name, count) for _ in range(6) for name, count in lengths.items()])
    frames = [
        pl.DataFrame(
            np.random.default_rng(seed).normal(size=(len(labels), 3)), schema=list("xyz")
        ).with_columns(label=labels, subject=pl.lit(seed))
        for seed in range(3)
    ]
    results = harnet.compare(
        harnet.from_frame(pl.concat(frames), rate=20), "nb", window="segments", progress=False
    )
    assert results.runs[0].manifest.length_baseline["accuracy"] == 1
