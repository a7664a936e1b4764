"""Costs, sizes and turned sensors."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import torch
from sklearn.naive_bayes import GaussianNB

import harnet
from harnet import HarnetError, Windowing
from harnet.study.measures import cost
from harnet.study.turning import random_rotation, turned

QUIET = {"progress": False, "explain": False}
SIZES = ["classifier", "units", "stored_numbers", "stored_bytes", "reduction_numbers"]


class Stopwatch:
    """A clock that moves only when it is told to."""

    now = 0.0

    def __call__(self, device):
        return self.now


@pytest.fixture
def stopwatch(monkeypatch):
    monkeypatch.setattr(cost, "clock", watch := Stopwatch())
    return watch


@pytest.fixture(scope="module")
def data():
    return harnet.load_data("demo", subjects=3, seconds=12)


@pytest.mark.parametrize(("a_call", "a_row"), [(0, 1e-6), (1e-4, 1e-6), (0.02, 1e-4), (0.001, 0.05)])
def test_neither_a_calls_fixed_cost_nor_loading_a_kernel_is_counted(stopwatch, a_call, a_row):
    loading = [3.0]

    def work(rows):
        def call():
            stopwatch.now += a_call + rows * a_row + (loading.pop() if loading else 0)

        return call

    assert cost.seconds_a_row(work, torch.device("cpu")) == pytest.approx(a_row, rel=0.3)


def test_a_settings_cost_is_its_own_whatever_shared_its_fit(data, stopwatch):
    class Metered(harnet.Classifier):
        """A row costs ``size`` ms, and a batch of cells takes no longer than one."""

        def __init__(self, size):
            super().__init__()
            self.size = size

        def learn(self, problems):
            self.keep(counts=problems.class_counts())

        def family(self):
            return "one"

        def score(self, x):
            stopwatch.now += 0.001 * self.size * x.shape[1]
            return self.counts[:, None].expand(-1, x.shape[1], -1)

    results = harnet.compare(data, [Metered(50), Metered(1)], sensors="single_units", **QUIET)
    summary = results.summary().sort("classifier")
    assert summary["predict_window_seconds"].to_list() == pytest.approx([0.05] * 3 + [0.001] * 3)
    a_window = results.cells["predict_seconds"] / results.cells["n_test"]
    assert a_window.to_list() == pytest.approx([0.05] * 9 + [0.001] * 9)
    assert set(summary["batch_shares"]) == {"fit_seconds"}


@pytest.mark.slow
def test_sizes_are_those_of_a_model_fitted_alone(data):
    grid = [
        "nb",
        "svm",
        ("knn", {"k": [1, 9]}),
        ("bagging", {"learners": [2, 6]}),
        ("subspace_lda", {"learners": [1, 3]}),
    ]
    together = harnet.compare(data, grid, sensors="single_units", **QUIET).summary()
    tiny = harnet.Compute(memory_gb=1e-6)
    for name, settings in [("svm", {}), ("bagging", {"learners": [2]}), ("subspace_lda", {"learners": [1]})]:
        alone = harnet.compare(
            data, (name, settings), sensors="single_units", compute=tiny, **QUIET
        ).summary()
        assert set(alone.select(SIZES).rows()) <= set(together.select(SIZES).rows())
    knn = together.filter(classifier="knn(k=1)").row(0, named=True)
    assert knn["stored_numbers"] == pytest.approx(knn["n_train"] * (30 + 1), abs=12)
    assert knn["stored_bytes"] == pytest.approx(knn["n_train"] * (4 * 30 + 8), abs=40)
    assert (knn["reduction_numbers"], knn["reduction_bytes"]) == (156 * 32, 156 * 32 * 4)


def test_what_hides_its_state_is_still_timed(data, tmp_path):
    class Private(harnet.Classifier):
        def learn(self, problems):
            self.counts = problems.class_counts()

        def score(self, x):
            return self.counts[:, None].expand(-1, x.shape[1], -1)

    results = harnet.compare(data, [Private(), GaussianNB()], progress=False)
    results.write_tables(tmp_path)
    summary = pl.read_csv(tmp_path / "summary.csv")
    assert summary["status"].to_list() == ["ok", "ok"]
    assert (summary["predict_window_seconds"] > 0).all()
    assert (summary["features_window_seconds"] > 0).all()
    assert summary.filter(classifier="GaussianNB")["stored_bytes"][0] is None
    assert "smoothed_accuracy" not in summary.columns


def test_rotations_are_proper_and_cover_every_direction():
    turns = np.stack([random_rotation(seed) for seed in range(600)])
    np.testing.assert_allclose(turns @ turns.transpose(0, 2, 1), np.tile(np.eye(3), (600, 1, 1)), atol=1e-9)
    np.testing.assert_allclose(np.linalg.det(turns), 1)
    assert np.abs(turns.mean(0)).max() < 0.1


def test_a_units_sensors_turn_together_and_each_unit_and_person_apart(data):
    before = Windowing().cut(data)
    after = turned(before, 0).dataset.recordings

    def turn(person, sensor):
        columns = slice(3 * sensor, 3 * sensor + 3)
        return np.linalg.lstsq(data.recordings[person].signal[:, columns], after[person].signal[:, columns])[
            0
        ]

    np.testing.assert_allclose(turn(0, 0), turn(0, 1), atol=1e-3)
    assert min(np.abs(turn(0, 0) - other).max() for other in (turn(0, 2), turn(1, 0), np.eye(3))) > 0.1


def test_turned_scores_are_those_of_a_study_whose_test_person_is_turned(data):
    cells = harnet.compare(data, ["nb", "lsm"], robustness=True, **QUIET).cells.filter(fold=1)
    worn = list(data.recordings)
    worn[1] = turned(Windowing().cut(data), 0).dataset.recordings[1]
    expected = harnet.compare(replace(data, recordings=tuple(worn)), ["nb", "lsm"], **QUIET).cells.filter(
        fold=1
    )
    assert cells["turned_accuracy"].to_list() == pytest.approx(expected["accuracy"].to_list())
    assert cells["turned_macro_f1"].to_list() == pytest.approx(expected["macro_f1"].to_list())
    assert (cells["turned_accuracy"] < cells["accuracy"] - 0.1).all()


def test_turning_needs_a_whole_sensor_and_names_the_axes_that_it_leaves(data, capsys):
    channels = ["wrist_acc_x", "wrist_acc_y", "wrist_acc_z", "wrist_gyro_x"]
    harnet.compare(data, "nb", sensors=("all", {"channels": channels}), robustness=True, **QUIET)
    assert "cannot turn wrist_gyro_x without" in capsys.readouterr().err
    with pytest.raises(HarnetError, match="robustness=true turns sensors"):
        harnet.compare(data, "nb", sensors=("all", {"channels": ["wrist_acc_x"]}), robustness=True)


def test_timing_and_explaining_an_estimator_take_no_further_fit(data):
    fits = []

    class Counted(GaussianNB):
        def fit(self, x, y):
            fits.append(len(x))
            return super().fit(x, y)

    results = harnet.compare(data, Counted(), progress=False)
    assert len(fits) == len(results.cells) == len(results.runs[0].explanation.baseline)
