import numpy as np
import pytest

from harnet.data.dataset import Channel, Dataset, Recording
from harnet.data.resample import resample_dataset, resample_signal
from harnet.errors import HarnetError

RATES = [(100, 25), (52, 50), (8, 50), (33.3, 20), (49.9137, 50), (997.31, 20), (20, 51.23791)]


def tone(hertz, rate, samples):
    return np.sin(2 * np.pi * hertz * np.arange(samples) / rate)[:, None]


@pytest.mark.parametrize(("rate", "target"), RATES)
def test_a_slow_tone_keeps_its_amplitude_and_phase(rate, target):
    result = resample_signal(9.81 + tone(1.3, rate, int(60 * rate)), rate, target)
    assert abs(len(result) / target - 60) < 0.1
    inner = slice(int(4 * target), -int(4 * target))
    np.testing.assert_allclose(result[inner], 9.81 + tone(1.3, target, len(result))[inner], atol=5e-3)


@pytest.mark.parametrize(("rate", "target"), [(100, 25), (33.3, 20), (997.31, 20)])
def test_a_tone_above_the_new_nyquist_frequency_is_removed(rate, target):
    result = resample_signal(tone(0.55 * target, rate, int(20 * rate)), rate, target)
    assert np.abs(result[50:-50]).max() < 2e-3


@pytest.mark.parametrize(("rate", "target"), RATES)
@pytest.mark.parametrize("samples", [1, 2, 7, 300])
def test_a_constant_stays_constant_to_the_edges(rate, target, samples):
    np.testing.assert_allclose(resample_signal(np.full((samples, 2), 9.81), rate, target), 9.81, rtol=1e-6)


def test_labels_and_segments_follow_the_rate():
    labels = np.repeat(np.int32([0, -1, 1]), 100)
    recording = Recording("a", np.zeros((300, 1), np.float32), labels, "ann", start=2.0)
    dataset = Dataset(
        "d", (Channel("x", "sensor", "acc"),), 100, ("a", "b"), (recording,), segment_samples=100
    )
    result = resample_dataset(dataset, 20)
    assert result.recordings[0].labels.tolist() == [0] * 20 + [-1] * 20 + [1] * 20
    assert (result.rate, result.segment_samples, result.recordings[0].start) == (20, 20, 2.0)
    assert resample_dataset(dataset, 100) is dataset
    with pytest.raises(HarnetError, match="more than 100 times"):
        resample_dataset(dataset, 1e9)
