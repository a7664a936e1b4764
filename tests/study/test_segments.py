"""One example for each labelled run, whatever its length."""

import numpy as np
import pytest

import harnet
from harnet import Channel, Dataset, HarnetError, Windowing
from harnet.data.dataset import Recording
from harnet.data.windows import stretch

SEGMENTS = Windowing(labels="segments")
CHANNELS = tuple(Channel(f"acc_{axis}", "hand", "acc", axis) for axis in "xyz")


def gestures(people=3, repeats=12):
    """Simulated: a rise, a fall and a bump, each of any length, with unlabelled rests between them."""
    random, recordings = np.random.default_rng(0), []
    for person in range(people):
        signal, labels = [], []
        for label in np.arange(repeats) % 3:
            time = np.linspace(0, 1, random.integers(30, 120))
            shape = [time, 1 - time, np.sin(np.pi * time) ** 8][label]
            signal += [np.zeros(9), 5 + shape]
            labels += [np.full(9, -1), np.full(len(time), label)]
        samples = np.concatenate(signal)[:, None] + random.normal(0, 0.02, (sum(map(len, signal)), 3))
        labels = np.concatenate(labels).astype(np.int32)
        recordings.append(Recording(f"file{person}", samples.astype(np.float32), labels, f"p{person}"))
    return Dataset("simulated", CHANNELS, 50.0, ("rise", "fall", "bump"), tuple(recordings))


def test_each_run_is_one_example_and_the_shortest_are_counted_as_dropped():
    labels = np.repeat([0, -1, 1, 0, 1], [5, 6, 40, 3, 9]).astype(np.int32)
    data = Dataset("x", CHANNELS, 10.0, ("a", "b"), (Recording("f", np.zeros((63, 3), np.float32), labels),))
    windows = SEGMENTS.cut(data)
    found = windows.start.tolist(), windows.lengths.tolist(), windows.label.tolist(), windows.length
    assert found == ([0, 11, 54], [5, 40, 9], [0, 1, 1], 9)
    assert "segments of fewer than 4 samples: 1" in windows.notices[0].message
    assert SEGMENTS.cut(data, keep_unlabelled=True).lengths.tolist() == [5, 6, 40, 9]
    with pytest.raises(HarnetError, match=r"Drop window\.overlap"):
        Windowing(overlap=0.5, labels="segments")


@pytest.mark.parametrize("size", [4, 17, 50, 333])
def test_a_stretched_segment_keeps_its_shape_and_shows_no_length(size):
    time = (np.arange(size) + 0.5) / size
    found = stretch(np.stack([np.full(size, 9.81), time], 1), 50)
    np.testing.assert_allclose(found[:, 0], 9.81)
    np.testing.assert_allclose(found[:, 1], (np.arange(50) + 0.5) / 50, atol=0.51 / size)


@pytest.mark.parametrize("name", ["standard", "rich", "accelerometer"])
def test_a_segments_features_are_those_of_a_window_of_just_its_length(name):
    data, features = gestures(people=1, repeats=4), harnet.make("features", name)
    windows = Windowing(seconds=0.6, labels="segments").cut(data)
    found = features.extract(windows)
    for row, (start, length) in enumerate(zip(windows.start, windows.lengths, strict=True)):
        signal = data.recordings[0].signal[start : start + length]
        alone = Dataset("x", CHANNELS, 50.0, ("a",), (Recording("f", signal, np.zeros(length, np.int32)),))
        own = features.extract(Windowing(seconds=length / 50).cut(alone))
        expected = own.values[0, [own.names.index(name) for name in found.names]]
        np.testing.assert_allclose(found.values[row], expected, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize(
    ("classifier", "stages", "least"),
    [("dtw2", {"features": "raw", "reduction": "none"}, 1), ("lda", {}, 0.5)],
)
def test_gestures_of_any_length_are_told_apart(classifier, stages, least):
    cells = harnet.compare(gestures(), classifier, window="segments", progress=False, **stages).cells
    assert cells["n_test"].to_list() == [12] * 3
    assert cells["accuracy"].mean() >= least
