"""The hidden Markov smoother against brute force, and smoothing within studies."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import harnet
from harnet import Channel, Dataset, HarnetError, Windowing
from harnet.data.dataset import Recording
from harnet.timeline.hmm import Smoother, chains, learn_chain
from harnet.timeline.hmm_tuning import choose_smoother, flattery

LENGTH = 10
STUDY = {"window": Windowing(seconds=1), "reduction": "none", "explain": False, "progress": False}


def random_smoother(random, classes=3):
    return Smoother(
        random.dirichlet(np.ones(classes), classes), random.dirichlet(np.ones(classes)), 0.7, 0.01
    )


def by_every_path(smoother, shares):
    evidence = (np.maximum(shares, smoother.floor) / smoother.prior) ** smoother.power
    found, steps = np.zeros_like(evidence), np.arange(len(shares))
    for path in map(np.array, product(range(shares.shape[1]), repeat=len(shares))):
        chance = smoother.prior[path[0]] * smoother.transition[path[:-1], path[1:]].prod()
        found[steps, path] += chance * evidence[steps, path].prod()
    return found / found.sum(1, keepdims=True)


def noisy(scripts, noise=1.6, seed=0):
    """Simulated: a person for each script, which has a label a window. The level tells the class."""
    random, recordings = np.random.default_rng(seed), []
    for person, script in enumerate(scripts):
        labels = np.repeat(script, LENGTH).astype(np.int32)
        signal = (labels + noise * random.normal(size=len(labels)))[:, None].astype(np.float32)
        recordings.append(Recording(f"file{person}", signal, labels, f"p{person}"))
    classes = tuple("abcdef"[: 1 + max(map(max, scripts))])
    return Dataset("simulated", (Channel("x", "u", "acc"),), LENGTH, classes, tuple(recordings))


def bouts(people=4, count=12, windows=15, classes=3, seed=0):
    random = np.random.default_rng(seed)
    return [np.repeat(random.integers(1, classes, count).cumsum() % classes, windows) for _ in range(people)]


@pytest.mark.parametrize("lag", [None, 0, 2, 9])
def test_posteriors_equal_the_sum_over_every_path(lag):
    random = np.random.default_rng(0)
    smoother, sequence = random_smoother(random), np.repeat([4, 1, 4, 7], [3, 6, 1, 5])
    shares = random.dirichlet(np.full(3, 0.3), len(sequence))
    expected = [
        by_every_path(smoother, own[: len(own) if lag is None else at + lag + 1])[at]
        for own in np.split(shares, [3, 9, 10])
        for at in range(len(own))
    ]
    np.testing.assert_allclose(smoother.posterior(shares, sequence, lag), expected)


@pytest.mark.parametrize("lag", [0, 3, 100])
def test_a_follower_gives_the_lagged_posteriors_however_windows_arrive(lag):
    random = np.random.default_rng(1)
    smoother, shares = random_smoother(random), random.dirichlet(np.ones(3), 40)
    follower = smoother.follow(lag)
    pieces = [follower.push(piece) for piece in np.split(shares, [0, 1, 2, 2, 17, 18])]
    assert sum(map(len, pieces)) == max(0, 40 - lag)
    found = np.concatenate([*pieces, follower.close()])
    np.testing.assert_allclose(found, smoother.posterior(shares, np.zeros(40), lag))


def test_a_long_certain_chain_stays_finite_and_never_gives_an_untrained_class():
    labels = np.repeat([0, 2], 3000)
    smoother = Smoother(*learn_chain(labels, np.zeros(6000), 3), 4.0, 1e-8)
    shares = np.eye(3)[np.repeat([2, 1, 0], [2000, 1, 2000])]
    found = smoother.posterior(shares, np.zeros(len(shares)))
    assert np.isfinite(found).all()
    assert (found[:, 1] == 0).all()
    assert found.argmax(1)[[0, -1]].tolist() == [2, 0]


def test_none_is_chosen_where_it_cannot_be_bettered():
    labels, person = np.concatenate(bouts()), np.repeat(np.arange(4), 180)
    assert choose_smoother(np.eye(3)[labels], labels, person, person % 3) is None
    wrong = np.where(np.arange(len(labels)) % 5 == 2, (labels + 1) % 3, labels)
    assert choose_smoother(np.eye(3)[wrong], labels, person, person % 3) is not None


def test_smoothing_gains_on_long_bouts_and_leaves_the_plain_scores_alone():
    data, classifiers = noisy(bouts()), ["lda", ("knn", {"k": [1, 9]})]
    plain = harnet.compare(data, classifiers, **STUDY)
    smoothed = harnet.compare(data, classifiers, smooth="auto", **STUDY)
    assert smoothed.cells["accuracy"].equals(plain.cells["accuracy"])
    assert plain.cells["smoothed_accuracy"].is_null().all()
    summary = smoothed.summary()
    assert (summary["smoothed_accuracy"] > summary["accuracy"] + 0.05).all()
    assert (summary["smoothed_macro_f1"] > summary["macro_f1"] + 0.05).all()
    small = harnet.compare(data, classifiers, smooth="auto", compute=harnet.Compute(memory_gb=1e-4), **STUDY)
    assert small.cells["smoothed_accuracy"].equals(smoothed.cells["smoothed_accuracy"])


def test_smoothing_costs_next_to_nothing_where_activities_do_not_last():
    scripts = np.random.default_rng(0).integers(0, 3, (4, 300))
    summary = harnet.compare(noisy(scripts), "lda", smooth="auto", **STUDY).summary()
    assert summary["smoothed_accuracy"][0] > summary["accuracy"][0] - 0.015


def test_the_smoother_gets_the_same_evidence_whatever_the_test_labels_are(monkeypatch):
    seen, posterior = [], Smoother.posterior

    def watched(self, shares, sequence, lag=None):
        seen.append((self.transition, self.power, shares, sequence - sequence[0]))
        return posterior(self, shares, sequence, lag)

    monkeypatch.setattr(Smoother, "posterior", watched)
    data = noisy(bouts())
    first, *others = data.recordings
    # Changes now fall inside windows, which pure drops, and a stretch has no label.
    labels = np.roll((first.labels + 1) % 3, 4)
    labels[200:500] = -1
    for own in (first.labels, labels):
        harnet.compare(
            replace(data, recordings=(replace(first, labels=own), *others)), "lda", smooth="auto", **STUDY
        )
    assert len(seen) == 16
    for before, after in zip(seen[0], seen[8], strict=True):
        np.testing.assert_allclose(before, after, atol=1e-5)


def test_a_file_that_was_cut_where_its_label_changes_is_one_chain():
    data = noisy([[0] * 3, [1] * 2, [2] * 2])
    pieces = [replace(r, name=name, subject="p") for r, name in zip(data.recordings, "aab", strict=True)]
    found = chains(Windowing(seconds=1).cut(replace(data, recordings=tuple(pieces))))
    assert (np.diff(found) != 0).tolist() == [False] * 4 + [True, False]


@pytest.mark.parametrize(
    "settings",
    [
        {"window": Windowing(seconds=1, labels="restart")},
        {"window": "segments"},
        {"cv": "kfold"},
        {"cv": "blocked"},
        {"cv": ("loso", {"calibration": 2})},
        {"cv": ("loso", {"standardise_subjects": True})},
    ],
)
def test_cuts_and_splits_that_would_show_test_labels_are_refused(settings):
    with pytest.raises(HarnetError, match="smooth=auto needs"):
        harnet.compare(noisy(bouts()), "lda", smooth="auto", **STUDY | settings)


def test_with_one_training_recording_there_is_nothing_to_choose_on():
    cells = harnet.compare(noisy(bouts(people=2)), "lda", smooth="auto", **STUDY).cells
    assert cells["smoothing"].to_list() == [0, 0]
    assert cells["smoothed_accuracy"].to_list() == cells["accuracy"].to_list()


@pytest.mark.parametrize(
    ("scripts", "words"),
    [
        ([[label] * 5 for label in (0, 1, 2, 0)], ["Each recording holds one activity"]),
        ([np.repeat([0, 3, 1, 4, 2], 3)] * 4, ["follow one script"]),
        (bouts(people=6, classes=5), []),
        (bouts(classes=2), []),
    ],
)
def test_recordings_that_flatter_smoothing_get_a_notice(scripts, words):
    notices = flattery(Windowing(seconds=1).cut(noisy(scripts)))
    assert len(notices) == len(words)
    assert all(word in notice.message for word, notice in zip(words, notices, strict=True))
