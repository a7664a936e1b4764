"""Adapting to a subject without labels, on simulated clusters."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

import harnet
from harnet.classifiers import unsupervised
from harnet.classifiers.unsupervised import Adapter

CLASSES, BOUT, FEATURES = 6, 60, 24
CENTRES = 3.0 * np.eye(CLASSES, FEATURES)


def subjects(count, seed):
    """Each does every activity once, in their own way."""
    random = np.random.default_rng(seed)
    who, y = np.divmod(np.arange(count * CLASSES * BOUT) // BOUT, CLASSES)
    styles = random.normal(0, 0.9, (count, CLASSES, FEATURES))
    return CENTRES[y] + styles[who, y] + random.normal(size=(len(y), FEATURES)), y, who


def fitted(x, y, who):
    return Adapter.fit(torch.tensor(x).float(), torch.tensor(y), y.max() + 1, torch.tensor(who))


@pytest.fixture(scope="module")
def trained():
    x, y, who = subjects(12, seed=0)
    return fitted(x, y, who), LinearDiscriminantAnalysis().fit(x, y)


def adapted(trained, x, who, run=None):
    adapter, classifier = trained
    before = classifier.predict_proba(x)
    return before, *adapter.adapted(before, adapter.points(torch.tensor(x).float()), who, run)


def errors(confidence, y):
    return (confidence.argmax(1) != y).mean()


def test_it_mends_new_subjects_with_or_without_their_windows_order(trained):
    x, y, who = subjects(10, seed=1)
    before, shuffled, moved = adapted(trained, x, who)
    ordered = adapted(trained, x, who, who)[1]
    assert moved.all()
    assert max(errors(ordered, y), errors(shuffled, y)) < errors(before, y) / 2
    assert np.allclose(ordered.sum(1), 1, atol=1e-5)


@pytest.mark.parametrize("count", [1, 2])
def test_subjects_who_do_few_activities_lose_nothing(trained, count):
    x, y, who = subjects(12, seed=2)
    x, y, who = (part[(y - who) % CLASSES < count] for part in (x, y, who))
    before, after, moved = adapted(trained, x, who, who)
    assert moved.mean() < 0.2
    assert errors(after, y) <= errors(before, y)


def test_neighbours_are_averaged_only_within_a_run():
    shares, follows = torch.eye(2)[[0, 0, 1, 0, 0, 1, 1]], torch.tensor([1.0, 1, 1, 1, 0, 1])
    averaged = unsupervised._averaged(shares, follows)
    assert averaged.argmax(1).tolist() == [0, 0, 0, 0, 0, 1, 1]
    assert averaged[5:].tolist() == [[0, 1], [0, 1]]
    assert averaged.sum(0).tolist() == pytest.approx([4, 3])


def test_a_subject_is_adapted_to_alone_and_unworn_windows_are_left(trained):
    x, _, who = subjects(2, seed=3)
    who[:5] = -1
    before, together, _ = adapted(trained, x, who, who)
    own = who == 1
    assert np.allclose(together[own], adapted(trained, x[own], who[own], who[own])[1], atol=1e-4)
    assert np.array_equal(together[:5], before[:5])


def test_one_clear_window_of_another_activity_is_not_smoothed_away(trained):
    x, y, who = subjects(1, seed=4)
    x[BOUT // 2] = x[y == 3].mean(0)
    assert adapted(trained, x, who, who)[1][BOUT // 2].argmax() == 3


def test_the_means_count_for_little_where_a_class_is_several_activities():
    """The rare class lies nearer to one activity of the null class than that does to the other."""
    random = np.random.default_rng(0)
    who, bout = np.divmod(np.arange(4 * 10 * BOUT) // BOUT, 10)
    y, kind = (bout == 0).astype(int), np.where(bout == 0, 2, bout % 2)
    x = np.array([[0, 0], [0, 12], [2, 12]])[kind] + random.normal(size=(len(y), 2))
    x += random.normal(0, 0.5, (4, 3, 2))[who, kind]
    assert fitted(x, y, who).weight < unsupervised.WEIGHTS[0]
    assert fitted(*subjects(4, seed=0)).weight == unsupervised.WEIGHTS[0]


@pytest.mark.parametrize("windows", [1, 2, 50])
def test_odd_inputs_give_confidences(windows):
    x, y, who = subjects(1, seed=0)
    x[:, 0], kept = 1, y != 2
    adapter = fitted(x[kept], y[kept], who[kept])
    assert adapter.spread is None
    confidence = np.tile(adapter.priors, (windows, 1))
    points = adapter.points(torch.full((windows, FEATURES), 1e30))
    for own in (adapter, replace(adapter, weight=10.0)):
        after = own.adapted(confidence, points, np.zeros(windows, int), np.zeros(windows, int))[0]
        assert np.allclose(after.sum(1), 1, atol=1e-5)
        assert not after[:, 2].any()


def test_a_study_scores_what_a_saved_model_predicts(tmp_path):
    data = harnet.load_data("demo", subjects=3, seconds=30)
    recipe = {"features": "posture", "reduction": "pca8"}
    cell = harnet.compare(data, "nb", **recipe, adapt=True, progress=False, explain=False).cells[0]
    held = cell["held_out"].item()
    harnet.train(data.only(subjects=[own for own in data.subjects if own != held]), "nb", **recipe).save(
        tmp_path
    )
    model, new = harnet.load_model(tmp_path), data.only(subjects=[held])
    assert model.adapter.spread is not None
    plain, tuned = (
        model.predict(new, adapt=adapt).scores["timeline_accuracy"].item() for adapt in (False, True)
    )
    assert tuned == pytest.approx(cell["timeline_accuracy"].item(), abs=0.002)
    assert tuned != pytest.approx(plain, abs=0.002)
