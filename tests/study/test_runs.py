"""Whole studies, from Python."""

import errno
import gc
import weakref
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import torch
from sklearn import metrics
from sklearn.decomposition import PCA
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MinMaxScaler

import harnet
from harnet import Compute, HarnetError, Windowing
from harnet.classifiers.naive_bayes import GaussianNaiveBayes
from harnet.evaluation.metrics import score_predictions
from harnet.reduction.forward import ForwardSelection
from harnet.reduction.inputs import FeatureTable
from harnet.reduction.reducer import Reducer
from harnet.study import callbacks
from harnet.study.preparation import standardise_subjects
from harnet.study.results import SCHEMA

STUDY = {"classifiers": ["nb", "gmm2", ("knn", {"k": [1, 5]})], "sensors": "single_units", "progress": False}


@pytest.fixture(scope="module")
def data():
    return harnet.load_data("demo", subjects=3)


@pytest.fixture(scope="module")
def whole(data):
    return scores(harnet.compare(data, **STUDY))


def scores(results):
    return results.cells.drop("fit_seconds", "predict_seconds", "run").rows()


def test_a_study_equals_a_scikit_learn_pipeline(data):
    results = harnet.compare(data, ["knn", KNeighborsClassifier(7)], progress=False)
    windows = Windowing().cut(data)
    x = harnet.make("features", "standard").extract(windows).values.double().numpy()
    pipeline = make_pipeline(MinMaxScaler(), PCA(30, svd_solver="full"), KNeighborsClassifier(7))
    expected = cross_val_score(pipeline, x, windows.label, groups=windows.subject, cv=LeaveOneGroupOut())
    np.testing.assert_allclose(results.cells["accuracy"], np.tile(expected, 2), atol=0.007)
    assert results.summary()["accuracy_std"][0] == pytest.approx(expected.std(ddof=1), abs=0.007)


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
def test_scores_match_scikit_learn_with_padding_rejections_and_absent_classes():
    random = np.random.default_rng(0)
    labels, predicted = random.integers(0, 4, (5, 20)), random.integers(-1, 5, (5, 20))
    labels[1, 12:] = labels[2, 1:] = -1
    found = score_predictions(predicted, labels, 6)
    for cell, real in enumerate(labels >= 0):
        truth, said = labels[cell, real], predicted[cell, real]
        seen = sorted({*truth, *said} - {-1})
        assert found.accuracy[cell] == pytest.approx(metrics.accuracy_score(truth, said))
        assert found.macro_f1[cell] == pytest.approx(
            metrics.f1_score(truth, said, labels=seen, average="macro")
        )
        assert found.balanced_accuracy[cell] == pytest.approx(
            np.mean([np.mean(said[truth == c] == c) for c in set(truth)])
        )
        assert np.array_equal(
            found.confusion[cell], metrics.confusion_matrix(truth, said, labels=[*range(6), -1])[:6]
        )


@pytest.mark.parametrize("compute", [Compute(memory_gb=0.0005), Compute(threads=2)])
def test_scores_do_not_depend_on_batches_or_threads(data, whole, compute):
    threads = torch.get_num_threads()
    assert scores(harnet.compare(data, **STUDY, compute=compute)) == whole
    torch.set_num_threads(threads)


def test_back_ends_differ_only_by_a_few_near_ties(data, whole):
    tensor = harnet.compare(data, **STUDY, compute=Compute(kernels="torch")).cells["accuracy"]
    auto = [row[list(SCHEMA).index("accuracy")] for row in whole]
    np.testing.assert_allclose(tensor, auto, atol=0.012, rtol=0)
    np.testing.assert_allclose(tensor.mean(), np.mean(auto), atol=0.003, rtol=0)


def test_after_a_full_disk_and_a_damaged_file_only_missing_cells_are_fitted(
    data, whole, tmp_path, monkeypatch
):
    written, write_batch = [], callbacks.write_batch

    def fill_up(path, batch):
        if len(written) == 2:
            written.append(0)
            raise OSError(errno.ENOSPC, "No space left on device")
        written.append(len(batch.rows))
        write_batch(path, batch)

    monkeypatch.setattr(callbacks, "write_batch", fill_up)
    with pytest.raises(OSError, match="No space"):
        harnet.compare(data, **STUDY, out=tmp_path)
    victim = next((tmp_path / "batches").iterdir())
    victim.write_bytes(victim.read_bytes()[:100])
    assert "9 of its 36 cells (1 of its batch files are damaged)" in harnet.load_results(tmp_path).gaps[0]
    resumed = harnet.compare(data, **STUDY, out=tmp_path)
    assert (scores(resumed), resumed.gaps, sum(written[3:])) == (whole, [], 27)


def test_another_study_or_other_data_in_the_folder_is_refused(data, tmp_path):
    harnet.compare(data, ["nb"], out=tmp_path, progress=False)
    with pytest.raises(HarnetError, match="seed was 0, not 1"):
        harnet.compare(data, ["nb"], out=tmp_path, seed=1)
    with pytest.raises(HarnetError, match="classifiers was"):
        harnet.compare(data, ["nb", "lsm"], out=tmp_path)
    with pytest.raises(HarnetError, match="the data, as read"):
        harnet.compare(harnet.load_data("demo", subjects=3, seed=5), ["nb"], out=tmp_path)


def test_a_nested_setting_that_gains_a_key_is_another_study(data, tmp_path):
    harnet.compare(data, RidgeClassifier(), out=tmp_path, progress=False)
    with pytest.raises(HarnetError, match="class_weight was null"):
        harnet.compare(data, RidgeClassifier(class_weight={0: 5}), out=tmp_path, progress=False)


def test_failed_cells_are_tried_again_and_counted_once(data, tmp_path):
    network = ("ann", {"optimiser": "lm", "hidden": [8], "max_epochs": 2})
    study = {"out": tmp_path, "progress": False}
    cramped = harnet.compare(data, network, compute=Compute(memory_gb=0.001), **study).cells
    assert cramped["status"].str.contains("raise compute.memory_gb").to_list() == [True] * 3
    assert harnet.compare(data, network, **study).cells["accuracy"].is_null().to_list() == [False] * 3


def test_settings_that_are_lists_show_in_a_classifiers_name(data):
    choices = [("ann", {"hidden": [units], "max_epochs": 1}) for units in (2, 3)] + [("knn", {"k": (1, 3)})]
    names = harnet.compare(data, choices, cv="holdout", progress=False).cells["classifier"]
    networks = [f"ann(hidden=[{units}],max_epochs=1)" for units in (2, 3)]
    assert names.to_list() == [*networks, "knn(k=1)", "knn(k=3)"]


def test_ranges_and_numpy_numbers_serve_as_settings(data):
    choices = [("knn", {"k": range(1, 3)}), ("knn", {"k": np.array([5])})]
    cells = harnet.compare(data, choices, cv="holdout", seed=np.int64(1), progress=False).cells
    assert cells.select("classifier", "seed").rows() == [(f"knn(k={k})", 1) for k in (1, 2, 5)]


def test_a_foreign_component_or_group_is_refused_by_name(data):
    with pytest.raises(HarnetError, match=r"harnet\.Windowing"):
        harnet.train(data, "nb", window=2)
    with pytest.raises(HarnetError, match=r"cv= takes a name.*LeaveOneGroupOut"):
        harnet.compare(data, "nb", cv=LeaveOneGroupOut())
    with pytest.raises(HarnetError, match="Did you mean 'classifier'"):
        harnet.make("classifiers", "nb")


def test_unscaled_features_are_refused_rather_than_clipped(data):
    counts = replace(data, recordings=tuple(replace(r, signal=r.signal * 1e4) for r in data.recordings))
    with pytest.raises(HarnetError, match=r"Use reduction\.scale=true"):
        harnet.compare(counts, "nb", reduction=("none", {"scale": False}), progress=False)


def test_runs_on_changed_files_are_told_apart_when_merged(tmp_path):
    for seed in (0, 1):
        data = harnet.load_data("demo", subjects=2, seed=seed)
        harnet.compare(data, "nb", out=tmp_path / str(seed), progress=False)
    variants = harnet.load_results(tmp_path).summary()["variant"]
    assert variants.str.starts_with("data_hash=").to_list() == [True, True]


class Fragile(GaussianNaiveBayes):
    """Runs out of memory on more than two cells, and breaks on one in three."""

    def learn(self, problems):
        if len(problems) > 2:
            raise torch.OutOfMemoryError("CUDA out of memory")
        if any(seed % 3 == 0 for seed in problems.seeds):
            raise ZeroDivisionError("unlucky")
        return super().learn(problems)


def test_a_shortage_of_memory_shrinks_the_batch_and_an_error_fails_only_its_cell(data, monkeypatch):
    fit = Reducer.fit

    def short_of_memory(self, cells):
        if len(cells) > 4:
            raise torch.OutOfMemoryError("CUDA out of memory")
        return fit(self, cells)

    monkeypatch.setattr(Reducer, "fit", short_of_memory)
    results = harnet.compare(data, ["nb", Fragile()], sensors="single_units", progress=False)
    sound, fragile = results.cells.partition_by("classifier")
    failed = fragile["status"] == "failed: ZeroDivisionError: unlucky"
    assert 0 < failed.sum() < 9
    assert fragile["accuracy"].filter(failed).is_null().all()
    assert fragile["accuracy"].filter(~failed).equals(sound["accuracy"].filter(~failed))
    assert results.summary()["failed"].sum() == failed.sum()


def test_a_subset_without_features_fails_and_the_others_go_on(data):
    reduction = ("named", {"names": [f"{data.channels[0].name}.mean"]})
    cells = harnet.compare(data, ["nb"], reduction=reduction, sensors="single_units", progress=False).cells
    assert cells["status"].to_list() == ["ok"] * 3 + ["failed: no feature is left for these sensors"] * 6


def test_runs_that_differ_are_told_apart_when_merged(data, tmp_path):
    for name, settings in {"a": {}, "b": {"window": Windowing(seconds=4)}, "c": {}}.items():
        harnet.compare(data, ["nb"], out=tmp_path / name, progress=False, **settings)
    merged = harnet.load_results(tmp_path).cells
    assert merged.group_by("variant").agg(pl.len()).sort("variant").rows() == [
        ("window.seconds=4", 3),
        ("window.seconds=null", 3),
    ]


def test_per_person_standardisation_is_exact_and_marked(data):
    values = torch.randn(40, 3, generator=torch.Generator().manual_seed(0)) * 5 + 2
    values[:, 2] = 9.81
    table = FeatureTable(values.clone(), torch.zeros(40).long(), torch.arange(40) % 2, ("a",), tuple("xyz"))
    standardise_subjects(table.values, np.arange(40) % 2, np.arange(40))
    own = values[::2, :2]
    torch.testing.assert_close(table.values[::2, :2], (own - own.mean(0)) / own.std(0, correction=0))
    assert (table.values[:, 2] == 0).all()
    results = harnet.compare(data, ["nb"], cv=("loso", {"standardise_subjects": True}), progress=False)
    assert set(results.cells["protocol"]) == {"standardised per person"}


def test_a_batch_is_freed_as_soon_as_it_is_done(data):
    seen = []

    class Watcher(GaussianNaiveBayes):
        def learn(self, problems):
            assert all(earlier() is None for earlier in seen)
            seen.append(weakref.ref(problems.x))
            return super().learn(problems)

    gc.disable()
    try:
        results = harnet.compare(data, [Watcher()], compute=Compute(memory_gb=0.0005), progress=False)
    finally:
        gc.enable()
    assert results.cells["status"].to_list() == ["ok"] * 3
    assert len(seen) == 3


@pytest.mark.slow
def test_an_interrupted_forward_selection_keeps_its_finished_cells(data, tmp_path, monkeypatch):
    study = {
        "classifiers": ["nb"],
        "reduction": ("forward", {"classifiers": ["lsm"], "count": 1, "rows": 40}),
        "cv": ("rrss", {"repeats": 40}),
        "progress": False,
    }
    selected, select = [], ForwardSelection._select

    def counted(*arguments):
        selected.append(None)
        if len(selected) == 40:
            raise KeyboardInterrupt
        return select(*arguments)

    monkeypatch.setattr(ForwardSelection, "_select", counted)
    with pytest.raises(KeyboardInterrupt):
        harnet.compare(data, **study, out=tmp_path)
    resumed = harnet.compare(data, **study, out=tmp_path)
    assert len(selected) == 40 + 8 + 1  # the first split is fitted again, for its held-out predictions
    assert scores(resumed) == scores(harnet.compare(data, **study))


def test_runs_that_only_measure_more_are_merged_and_weighted_ones_are_named(data, tmp_path):
    runs = [{}, {"robustness": True}, {"class_weight": "balanced"}]
    for number, settings in enumerate(runs):
        harnet.compare(data, "lda", out=tmp_path / str(number), progress=False, explain=False, **settings)
    summary = harnet.load_results(tmp_path).summary().sort("classifier")
    assert summary.select("classifier", "variant", pl.col("turned_accuracy").is_null()).rows() == [
        ("lda(class_weight=balanced)", "", True),
        ("lda(class_weight=null)", "", False),
    ]
