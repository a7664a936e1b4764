"""Raw windows beside features, users' networks, and the settings that all classifiers share."""

from dataclasses import replace
from functools import partial

import lightning.pytorch as pl
import numpy as np
import pytest
import torch
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from torch import nn

import harnet
from harnet import Compute, HarnetError
from harnet.api.studies import _candidates
from harnet.classifiers.naive_bayes import GaussianNaiveBayes
from harnet.cli.components import candidates_of
from harnet.features.standard import StandardFeatures
from harnet.study import runner
from harnet.study.candidates import with_shared_settings
from harnet.study.module import EpochCallback

QUIET = {"progress": False, "explain": False}


class OnWindows(GaussianNaiveBayes):
    reads_windows = True

    def learn(self, problems):
        assert problems.x.shape[-1] == problems.sequence_channels * 100
        assert problems.groups is not None
        return super().learn(problems)


class Pooled(nn.Module):
    def __init__(self, channels, classes, hidden=4):
        super().__init__()
        self.layers = nn.Sequential(nn.Linear(channels, hidden), nn.Linear(hidden, classes))

    def forward(self, x):
        return self.layers(x.mean(-1))


def make_pooled(channels, classes):
    return Pooled(channels, classes)


class Diary(EpochCallback):
    def __init__(self):
        self.cells, self.points = 0, []

    def on_train_batch_end(self, trainer, module, outputs, *_):
        self.cells += len(outputs["results"].rows)

    def on_classifier_epoch_end(self, fit, metrics):
        loss = metrics["loss"] if metrics else float(fit.leader.curves["loss"][:, -1].mean())
        self.points.append((loss, self.cells))


@pytest.fixture(scope="module")
def data():
    return harnet.load_data("demo", subjects=3, seconds=12)


@pytest.fixture
def diary(monkeypatch):
    diary, run_study = Diary(), runner.run_study
    monkeypatch.setattr(runner, "run_study", lambda *given, **_: run_study(*given, callbacks=[diary]))
    return diary


def test_a_classifier_that_reads_windows_gets_them_beside_the_others_features(data):
    study = {"sensors": "single_units", **QUIET}
    both = harnet.compare(data, [OnWindows(), "nb"], **study).cells
    raw = harnet.compare(data, "nb", features="raw", reduction="none", **study).cells
    plain = harnet.compare(data, "nb", **study).cells
    shown = ["features", "reduction", "units", "fold", "n_features", "accuracy", "status"]
    assert both.select(shown).rows() == raw.select(shown).rows() + plain.select(shown).rows()


def test_features_that_no_missing_cell_needs_are_not_computed(data, tmp_path, monkeypatch):
    study = {"classifiers": ["nb", OnWindows()], "out": tmp_path, **QUIET}
    with monkeypatch.context() as patch:
        patch.setattr(OnWindows, "learn", lambda *_: 1 / 0)
        assert harnet.compare(data, **study).cells["accuracy"].null_count() == 3
    monkeypatch.setattr(
        "harnet.study.runner._explain", lambda *_: None
    )  # which needs the best one's features
    monkeypatch.setattr(StandardFeatures, "forward", lambda *_: pytest.fail("features were computed"))
    assert harnet.compare(data, **study).cells["accuracy"].null_count() == 0
    # gyro_pair would refuse these channels.
    assert harnet.compare(data, OnWindows(), features="gyro_pair", **QUIET).cells["status"][0] == "ok"


def test_shards_share_out_the_cells_of_both_inputs(data, tmp_path):
    from harnet.study.plan import Plan, Study

    parts = [harnet.make(*choice) for choice in (("features", "standard"), ("reduction", "pca"))]
    rest = [harnet.make("sensors", "all"), harnet.make("cv", "loso"), 0, {"features": "f", "reduction": "r"}]
    study = Study(data, harnet.Windowing(), *parts, _candidates([OnWindows(), "nb"]), *rest)
    for shard in range(4):
        runner.run_study(Plan(study, shard, 4), tmp_path / str(shard), Compute())
    results = harnet.load_results(tmp_path)
    assert (results.gaps, results.cells["features"].to_list()) == ([], ["raw"] * 3 + ["f"] * 3)


def test_a_network_is_trained_and_stored_cell_by_cell_and_its_epochs_are_passed_on(data, tmp_path, diary):
    study = {"classifiers": Pooled, "out": tmp_path, "progress": False}
    results = harnet.compare(data, trainer={"max_epochs": 2}, **study)
    assert results.cells.select("classifier", "status").rows() == [("Pooled", "ok")] * 3
    assert [stored for _, stored in diary.points] == [0, 0, 1, 1, 2, 2]
    assert [loss for loss, _ in diary.points[:2]] == pytest.approx(results.curves[0]["loss"])
    assert len(results.runs[0].explanation.baseline) == 3  # and no network was trained again for it
    with pytest.raises(HarnetError, match=r"trainer\.max_epochs was 2, not 3"):
        harnet.compare(data, trainer={"max_epochs": 3}, **study)
    with pytest.raises(HarnetError, match=r"trainer\.max_steps was unset, not 3"):
        harnet.compare(data, trainer={"max_epochs": 2, "max_steps": 3}, **study)


def test_a_batched_methods_curves_are_passed_on_before_its_cells_are_stored(data, diary):
    results = harnet.compare(data, ("ann", {"max_epochs": 4}), **QUIET)
    mean = np.mean([curves["loss"] for curves in results.curves], axis=0)
    assert diary.points == [(pytest.approx(loss), 0) for loss in mean]
    assert diary.cells == 3


def test_the_users_callbacks_and_loggers_hear_every_classifier_and_cannot_stop_the_study(data, tmp_path):
    class Listener(pl.Callback):
        def on_train_batch_end(self, trainer, *_):
            heard.update(trainer.callback_metrics)
            trainer.should_stop = True

    heard, stopping = {}, pl.callbacks.EarlyStopping("validation_loss")
    trainer = {"callbacks": [Listener(), stopping], "logger": pl.loggers.CSVLogger(tmp_path), "max_epochs": 1}
    summary = harnet.compare(data, ["nb", "svm", "knn"], trainer=trainer, **QUIET).summary()
    for name, accuracy, f1 in summary.select("classifier", "accuracy", "macro_f1").rows():
        assert [heard[f"{name}/test_accuracy"], heard[f"{name}/test_macro_f1"]] == pytest.approx(
            [accuracy, f1]
        )
    assert heard["cells_done"] == 9
    assert "svm/test_accuracy" in next(tmp_path.rglob("metrics.csv")).read_text()


def test_modules_their_makers_and_estimators_go_by_their_own_names():
    choices = [Pooled, partial(Pooled, hidden=2), make_pooled, nn.Sequential(nn.Flatten()), GaussianNB()]
    candidates = _candidates(choices)
    assert [one.name for one in candidates] == [
        "Pooled",
        "Pooled#2",
        "make_pooled",
        "Sequential",
        "GaussianNB",
    ]
    assert [one.classifier.reads_windows for one in candidates] == [True] * 4 + [False]
    assert len(_candidates(nn.Sequential(nn.Flatten(), nn.LazyLinear(7)))) == 1


def test_a_network_joins_from_a_config_and_takes_the_trainer_group():
    classifiers = {
        "mine": {"_target_": f"{__name__}.Pooled", "grid": {"hidden": [2, 3]}},
        "made": {"_target_": f"{__name__}.make_pooled"},
    }
    candidates = candidates_of(
        {"classifier": classifiers, "trainer": {"max_epochs": 7}, "class_weight": "balanced"}
    )
    assert [one.name for one in candidates] == ["mine(hidden=2)", "mine(hidden=3)", "made"]
    assert candidates[1].classifier.build(5, 100, 7).layers[0].weight.shape == torch.Size([3, 5])
    assert {one.classifier.trainer_identity()["max_epochs"] for one in candidates} == {7}


def test_another_network_in_the_same_folder_is_refused(data, tmp_path):
    study = {"out": tmp_path, "cv": "holdout", "trainer": {"max_epochs": 1}, **QUIET}
    harnet.compare(data, Pooled(18, 7), **study)
    with pytest.raises(HarnetError, match="different study"):
        harnet.compare(data, Pooled(18, 7, hidden=5), **study)


def test_class_weight_reaches_every_classifier_that_admits_it_and_refuses_the_others():
    pipeline = make_pipeline(StandardScaler(), LogisticRegression())
    svm, foreign = with_shared_settings(_candidates(["svm", pipeline]), None, "balanced")
    assert svm.classifier.class_weight == foreign.classifier.estimator[-1].class_weight == "balanced"
    assert pipeline[-1].class_weight is None
    for choice, name in (("dtw1", "dtw1"), (GaussianNB(), "GaussianNB")):
        with pytest.raises(HarnetError, match=f"{name} cannot weigh classes"):
            with_shared_settings(_candidates(choice), None, "balanced")
    with pytest.raises(HarnetError, match="class_weight of its own"):
        with_shared_settings(_candidates(("svm", {"class_weight": [None, "balanced"]})), None, "balanced")


def test_warnings_go_to_stderr_even_without_progress(data, capsys):
    first, *others = data.recordings
    others = [replace(r, labels=np.where(r.labels == 0, -1, r.labels).astype(np.int32)) for r in others]
    lonely = replace(data, recordings=(first, *others))
    harnet.compare(lonely, "nb", trainer={"max_epochs": 3}, **QUIET)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert "Only one subject performs sitting (p1)" in printed.err
    assert "trainer.max_epochs has no effect" in printed.err
    assert "cells" not in printed.err
    harnet.compare(lonely, "nb", cv="holdout", explain=False)
    printed = capsys.readouterr()
    assert (printed.out, "Only one" in printed.err, "1/1 cells" in printed.err) == ("", False, True)
