from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import harnet
from harnet import Channel, Dataset, HarnetError, Windowing, catalog
from harnet.data.dataset import Recording

CHANNEL = Channel("x", "waist", "acc", "x")


def windows_of(subjects=("a", "b", "c", "d", "e"), overlap=0.5):
    """Recordings of unequal length, from two sources."""
    recordings = [
        Recording(
            f"{index}-{label}",
            np.zeros((size, 1), np.float32),
            np.full(size, label, np.int32),
            subject,
            0.0,
            f"set{index % 2}",
        )
        for (index, subject), label in product(enumerate(subjects), range(3))
        for size in [64 + 24 * index + 12 * label]
    ]
    return Windowing(seconds=8, overlap=overlap).cut(
        Dataset("t", (CHANNEL,), 1.0, tuple("xyz"), tuple(recordings))
    )


def samples(windows, rows):
    return {(windows.recording[r], windows.start[r] + at) for r in rows for at in range(windows.length)}


@pytest.mark.parametrize("name", catalog.choices("cv"))
def test_splits_are_disjoint_seeded_and_test_each_window_at_most_once(name):
    windows, scheme = windows_of(), harnet.make("cv", name, repeats=2)
    splits = scheme.splits(windows, 0)
    for split, again in zip(splits, scheme.splits(windows, 0), strict=True):
        assert np.array_equal(split.test, again.test)
        assert not set(split.test) & set(split.train(len(windows)))
        assert split.n_train(len(windows)) == len(split.train(len(windows)))
    tested = np.concatenate([split.test for split in splits if split.repeat == 1])
    assert len(set(tested)) == len(tested)
    assert (len(tested) == len(windows)) == (name not in ("rrss", "holdout"))


@pytest.mark.parametrize("name", ["rrss", "kfold", "holdout"])
def test_seeds_and_repeats_draw_other_windows(name):
    windows, scheme = windows_of(), harnet.make("cv", name, repeats=2)
    firsts = [tuple(s.test) for seed in (0, 1) for s in scheme.splits(windows, seed) if s.fold == 0]
    assert len(set(firsts)) == 4


def test_rrss_trains_on_two_thirds_of_each_subject_and_class():
    windows = windows_of()
    train = harnet.make("cv", "rrss").splits(windows, 0)[0].train(len(windows))
    assert np.abs(np.bincount(windows.recording[train]) - np.bincount(windows.recording) * 2 / 3).max() < 0.5


def test_stratified_folds_share_each_class_evenly():
    windows = windows_of()
    splits = harnet.make("cv", "kfold", stratified=True, repeats=1).splits(windows, 0)
    assert np.ptp([np.bincount(windows.label[split.test]) for split in splits], axis=0).max() <= 1


@pytest.mark.parametrize("name", ["loso", "group_kfold", "leave_dataset_out"])
def test_group_schemes_never_train_on_a_test_person(name):
    windows = windows_of()
    splits = harnet.make("cv", name).splits(windows, 0)
    for split in splits:
        assert not set(windows.subject[split.test]) & set(windows.subject[split.train(len(windows))])
    expected = {"loso": list("abcde"), "group_kfold": [""] * 5, "leave_dataset_out": ["set0", "set1"]}
    assert [split.held_out for split in splits] == expected[name]


@pytest.mark.parametrize("overlap", [0, 0.5, 0.8])
@pytest.mark.parametrize(
    ("name", "settings"), [("blocked", {}), ("blocked", {"stratified": False}), ("loso", {"calibration": 2})]
)
def test_exactly_the_windows_that_would_leak_are_left_out(name, settings, overlap):
    windows = windows_of(overlap=overlap)
    for split in harnet.make("cv", name, **settings).splits(windows, 0):
        train, test = samples(windows, split.train(len(windows))), samples(windows, split.test)
        assert not train & test
        assert all(samples(windows, [row]) & (test if name == "blocked" else train) for row in split.unused)


def test_calibration_gives_the_first_windows_of_each_class():
    windows, scheme = windows_of(), harnet.make("cv", "loso", calibration=2)
    train = scheme.splits(windows, 0)[0].train(len(windows))
    given = train[windows.subject[train] == 0]
    assert windows.start[given].tolist() == [0, 4] * 3
    assert "calibrated on 2" in scheme.protocol


def test_without_subjects_loso_explains_and_group_kfold_takes_recordings():
    windows = windows_of(subjects=(None, None))
    with pytest.raises(HarnetError, match=r"data\.subject=.*cv=group_kfold.*cv=blocked"):
        harnet.make("cv", "loso").splits(windows, 0)
    for split in harnet.make("cv", "group_kfold").splits(windows, 0):
        assert not set(windows.recording[split.test]) & set(windows.recording[split.train(len(windows))])


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("kfold", {"folds": 1}, "cv.folds"),
        ("kfold", {"folds": 9999}, "no test windows"),
        ("group_kfold", {"folds": 6}, "cv.folds=5"),
        ("rrss", {"train_share": 1}, "cv.train_share"),
        ("loso", {"repeats": 0}, "cv.repeats"),
    ],
)
def test_impossible_settings_are_refused(name, settings, message):
    with pytest.raises(HarnetError, match=message):
        harnet.make("cv", name, **settings).splits(windows_of(), 0)


def test_sensor_combinations_follow_the_channels():
    channels = [
        replace(CHANNEL, name=u + m, unit=u, modality=m) for u in "TUVWX" for m in ("acc", "gyro", "mag")
    ]
    counts = {
        name: len(harnet.make("sensors", name).subsets(channels)) for name in catalog.choices("sensors")
    }
    assert counts == {
        "all": 1,
        "single_units": 5,
        "search": 5,  # its first round
        "unit_combinations": 31,
        "modality_combinations": 7,
        "unit_and_modality_combinations": 37,
        "all_combinations": 217,
    }
    (subset,) = harnet.make("sensors", "all", units=["X", "T"], modalities=["mag", "acc"]).subsets(channels)
    assert (subset.channels, subset.units, subset.modalities) == ((0, 2, 12, 14), "T+X", "acc+mag")
    uneven = harnet.make("sensors", "all_combinations").subsets(channels[:2] + channels[3:4])
    assert sorted(subset.channels for subset in uneven) == [(0,), (0, 1), (0, 1, 2), (0, 2), (1,), (2,)]
    with pytest.raises(HarnetError, match="Did you mean 'gyro'"):
        harnet.make("sensors", "all", modalities=["gyr"]).subsets(channels)


@pytest.mark.parametrize(("name", "settings"), [("blocked", {}), ("loso", {"calibration": 2})])
def test_ready_made_windows_that_overlap_in_one_file_are_left_out_too(name, settings):
    starts = np.random.default_rng(0).permutation(40) * 4.0
    ready = [
        Recording("file", np.zeros((8, 1), np.float32), np.full(8, start // 80, np.int32), subject, start)
        for subject in "ab"
        for start in starts
    ]
    for recordings, leaks in ((ready, True), ([replace(r, start=0.0) for r in ready], False)):
        windows = Windowing(seconds=8).cut(Dataset("t", (CHANNEL,), 1.0, ("x", "y"), tuple(recordings)))
        for split in harnet.make("cv", name, **settings).splits(windows, 0):
            train, test = (
                {(ready[row].subject, ready[row].start + at) for row in rows for at in range(8)}
                for rows in (split.train(80), split.test)
            )
            assert bool(len(split.unused)) == leaks
            assert not (leaks and train & test)
