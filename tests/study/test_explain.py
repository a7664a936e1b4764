"""What a run stores for the report to explain it with."""

from dataclasses import replace

import numpy as np
import pytest

import harnet
from harnet import HarnetError, Windowing
from harnet.study.explain import importance
from harnet.study.results import leading_score


@pytest.fixture(scope="module")
def data():
    return harnet.load_data("demo", subjects=4, seconds=12)


@pytest.fixture(scope="module")
def only_the_ankle(data):
    """The other units record noise."""
    random, useless = np.random.default_rng(0), np.array([c.unit != "ankle" for c in data.channels])
    signals = [np.where(useless, random.normal(size=r.signal.shape), r.signal) for r in data.recordings]
    recordings = [
        replace(r, signal=s.astype(np.float32)) for r, s in zip(data.recordings, signals, strict=True)
    ]
    return replace(data, recordings=tuple(recordings))


def run(data, classifiers="nb", **settings):
    results = harnet.compare(data, classifiers, progress=False, **settings)
    return results, results.runs[0]


def test_permutation_finds_the_unit_that_matters(only_the_ankle):
    results, stored = run(only_the_ankle, ["lsm", "lda"])
    found, best = stored.explanation, results.summary().row(0, named=True)
    assert (found.classifier, found.units) == (best["classifier"], best["units"])
    assert found.baseline.tolist() == pytest.approx(
        results.cells.filter(classifier=found.classifier)["accuracy"]
    )
    drop = dict(zip(found.names, found.drop.mean(1), strict=True))
    assert drop["ankle"] > 0.4
    assert max(abs(drop["waist"]), abs(drop["wrist"])) < 0.1
    assert {"acc", "gyro", "spectrum", "level"} < set(drop)


def test_fitting_the_best_again_explains_it_as_its_kept_models_do(data, monkeypatch):
    kept = run(data, ["nb", "forest"], sensors="single_units")[1].explanation
    monkeypatch.setattr(importance, "FEW", 0)
    again = run(data, ["nb", "forest"], sensors="single_units")[1].explanation
    assert (again.classifier, again.units, again.names) == (kept.classifier, kept.units, kept.names)
    np.testing.assert_allclose(again.drop, kept.drop, atol=0.03)
    assert "unit" not in kept.kinds


def test_examples_are_real_windows_of_the_classes_that_they_stand_for(data):
    results, stored = run(data)
    windows = Windowing().cut(data)
    every = windows.take(slice(None))

    def row_of(signal):
        return np.flatnonzero((every == signal).all((1, 2)))[0]

    assert [windows.label[row_of(signal)] for signal in stored.samples.signals] == list(range(7))
    assert stored.samples.counts.tolist() == [[6] * 7] * 4
    found = stored.explanation
    assert len(found.mistakes)
    for (true, said, person), signal in zip(found.mistakes, found.mistaken_signals, strict=True):
        assert (windows.label[row_of(signal)], windows.subject[row_of(signal)]) == (true, person)
        assert results.confusion[person][true, said] > 0


def test_only_studies_that_hold_people_out_are_explained_and_only_if_wanted(data):
    assert run(data, cv="holdout")[1].explanation is None
    assert run(data, explain=False)[1].explanation is None


def test_each_persons_confusions_add_up(data):
    results, _ = run(data, cv=("kfold", {"folds": 3, "repeats": 2}))
    people = results.person_confusion(range(6))
    assert np.array_equal(people.sum(0), sum(results.confusion[:3]))
    correct, tested = sum(results.by_subject[:3]).T
    assert people.sum((1, 2)).tolist() == tested.tolist() == [42] * 4
    assert people.trace(axis1=1, axis2=2).tolist() == correct.tolist()
    results, _ = run(data)
    assert np.array_equal(results.person_confusion(range(4)), results.confusion)


def test_forward_selection_stores_its_steps_and_the_points_of_its_features(data):
    results, stored = run(data, reduction=("forward", {"classifiers": ["lsm"], "count": 3}))
    steps, samples = results.curves[0]["selection_accuracy"], stored.samples
    assert 1 / 7 < steps[0] < steps[2] <= 1
    assert samples.selected
    assert results.cells["details"][0] == f"features=[{','.join(samples.feature_names)}]"
    features = harnet.make("features", "standard").extract(Windowing().cut(data))
    expected = features.values[42:, features.names.index(samples.feature_names[0])]
    np.testing.assert_allclose(np.sort(samples.feature_points[:, 0]), np.sort(expected), rtol=1e-5)


@pytest.mark.parametrize("raw", [False, True])
def test_a_stored_warping_path_is_a_cheapest_one_through_its_costs(data, raw):
    assert run(data)[1].warpings is None
    found = run(data, "dtw1", **{"features": "raw", "reduction": "none"} if raw else {})[1].warpings
    assert (found.raw, found.reference_classes[0]) == (raw, found.test_class)
    for cost, path in zip(found.costs, found.paths, strict=True):
        total = np.full((len(cost) + 1,) * 2, np.inf)
        total[0, 0] = 0
        for i, j in np.ndindex(cost.shape):
            total[i + 1, j + 1] = cost[i, j] + min(total[i, j], total[i, j + 1], total[i + 1, j])
        assert cost[tuple(np.unique(path, axis=0).T)].sum() == pytest.approx(total[-1, -1], rel=1e-4)


def test_a_finished_run_gains_its_learning_curve_which_ends_at_its_own_scores(data, tmp_path):
    assert run(data, out=tmp_path)[1].people_curve is None
    results, stored = run(data, out=tmp_path, learning_curve=True)
    curve = stored.people_curve
    assert curve.people.tolist() == [1, 2, 3]
    assert curve.accuracy[-1].tolist() == pytest.approx(results.cells["accuracy"])
    assert curve.accuracy[0].mean() < curve.accuracy[-1].mean()
    with pytest.raises(HarnetError, match="needs subjects who are held out"):
        run(data, cv="kfold", learning_curve=True)


def test_a_damaged_part_counts_as_missing(data, tmp_path):
    run(data, out=tmp_path)
    (tmp_path / "explanation.npz").write_bytes(b"PK")
    assert harnet.load_results(tmp_path).runs[0].explanation is None
    assert run(data, out=tmp_path)[1].explanation is not None


@pytest.mark.parametrize(
    ("counts", "score"), [([10, 49, 0], "accuracy"), ([10, 50], "macro_f1"), ([], "accuracy")]
)
def test_very_unequal_classes_are_ranked_by_macro_f1(counts, score):
    assert leading_score(counts) == score
