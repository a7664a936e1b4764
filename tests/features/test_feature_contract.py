"""What every feature set must do."""

import json
from dataclasses import replace

import numpy as np
import pytest
import torch
from hydra.core.override_parser.overrides_parser import OverridesParser

from harnet import catalog
from harnet.compute import Compute
from harnet.data.dataset import Channel, Recording
from harnet.data.windows import Windowing
from harnet.errors import HarnetError
from harnet.features.raw import RawWindows
from tests.datasets import dataset
from tests.devices import OpCounter, default_device_meta, gpu_or_none
from tests.features.signals import BODY, SHAPES, make, sensor, signals

every_set = pytest.mark.parametrize("name", catalog.choices("features"))


def channels_for(name):
    return BODY[:2] if name == "gyro_pair" else BODY


def windows_of(signal, channels):
    recording = Recording("walk.csv", signal.T.copy(), np.zeros(signal.shape[1], np.int32), "ann")
    return Windowing(seconds=2, step=7).cut(dataset(recording, rate=25.0, channels=channels))


@every_set
@pytest.mark.parametrize(("length", "rate"), SHAPES)
@pytest.mark.parametrize("kernels", ["auto", "torch"])
def test_degenerate_signals_give_finite_values(name, length, rate, kernels):
    channels, features = channels_for(name), make(name, kernels)
    x = signals(7, len(channels), length)
    x[0], x[1], x[2] = 0, 9.81, 1e5
    x[2, :, 1] = np.nextafter(np.float32(1e5), np.float32(0))
    x[3] *= 1e-30
    x[4] *= 1e12
    x[5, 0], x[6] = 0.1, np.arange(length)
    values = features(torch.tensor(x), channels, rate)
    names, reads = features.describe(channels, rate, length)
    assert values.shape == (7, len(set(names))) == (7, len(reads))
    assert values.dtype == torch.float32
    assert values.isfinite().all()
    shape = [column for column, label in enumerate(names) if label.endswith((".skewness", ".kurtosis"))]
    assert not values[:3, shape].any()


@every_set
def test_a_window_has_the_same_bits_in_any_chunk(name):
    channels, features = channels_for(name), make(name)
    windows = windows_of(signals(1, len(channels), 400)[0].round(1), channels)
    together = features.extract(windows, Compute(device="cpu"))
    singly = features.extract(windows, Compute(device="cpu", memory_gb=1e-6))
    assert torch.equal(together.values, singly.values)
    assert together.sequence == (name == "raw")


@every_set
def test_a_feature_changes_only_with_the_channels_it_reads(name):
    channels, features = channels_for(name), make(name)
    x = torch.tensor(signals(6, len(channels), 50))
    _, reads = features.describe(channels, 25.0, 50)
    for channel in range(len(channels)):
        other = x.clone()
        other[:, channel] = torch.tensor(signals(6, 1, 50, seed=1))[:, 0]
        changed = (features(other, channels, 25.0) != features(x, channels, 25.0)).any(0)
        declared = torch.tensor([channel in read for read in reads])
        assert not (changed & ~declared).any()
        assert changed[declared].float().mean() > 0.6


@pytest.mark.parametrize("name", ["standard", "accelerometer", "posture", "rich", "invariant", "raw"])
@pytest.mark.parametrize("kept", [[3, 4, 5], [0, 1, 2, 6, 7, 8], [3, 4, 5, 6, 7, 8]])
def test_a_subset_of_columns_equals_the_features_of_the_subset(name, kept):
    signal = signals(1, len(BODY), 120)[0]
    whole = make(name).extract(windows_of(signal, BODY))
    part = make(name).extract(windows_of(signal[kept], tuple(BODY[index] for index in kept)))
    columns = whole.columns(kept)
    assert part.names == tuple(whole.names[column] for column in columns)
    assert torch.equal(part.values, whole.values[:, columns])


@every_set
def test_names_need_no_quotes_on_a_command_line(name):
    awkward = ["Acc X (m/s²)", "Acc X [m/s²]", "ось", "оси", "1e3", "", "a,b", "=1+1", "${x}"]
    channels = [replace(c, name=n, unit=f"{c.unit} (left)") for c, n in zip(BODY, awkward, strict=True)]
    names, _ = make(name).describe(channels[: len(channels_for(name))], 8.0, 4)
    assert len(set(names)) == len(names)
    assert OverridesParser.create().parse_override(f"names=[{','.join(names)}]").value() == list(names)


@every_set
def test_settings_rebuild_the_set(name):
    features = make(name, **({"peaks": "local_maxima"} if name == "standard" else {}))
    rebuilt = type(features)(**json.loads(json.dumps(features.settings())))
    channels = channels_for(name)
    x = torch.tensor(signals(2, len(channels), 50))
    assert torch.equal(rebuilt(x, channels, 25.0), features(x, channels, 25.0))


@every_set
def test_tensor_path_stays_on_the_inputs_device_and_never_waits_for_it(name):
    channels, features, counts = channels_for(name), make(name, "torch"), []
    for windows in (2, 9):
        x = torch.tensor(signals(windows, len(channels), 50))
        with default_device_meta(), OpCounter() as counter:
            values = features(x, channels, 25.0)
        torch.testing.assert_close(values, make(name)(x, channels, 25.0), rtol=1e-4, atol=1e-4)
        counts.append((counter.ops, counter.syncs))
    assert counts[0] == counts[1]
    assert counts[0][1] == 0


@every_set
@pytest.mark.gpu
@pytest.mark.skipif(gpu_or_none() is None, reason="no GPU")
def test_a_gpu_agrees_with_the_cpu(name):
    channels = channels_for(name)
    x = torch.tensor(signals(5, len(channels), 50))
    on_gpu = make(name)(x.to(gpu_or_none()), channels, 25.0).cpu()
    torch.testing.assert_close(on_gpu, make(name)(x, channels, 25.0), rtol=1e-3, atol=1e-3)


def test_an_overflow_is_located():
    signal = signals(1, len(BODY), 200)[0]
    signal[4, 150] = 3e38
    with pytest.raises(HarnetError, match=r"hip_gyro_y\..* overflows at 4.2 s of 'walk.csv'"):
        make("standard").extract(windows_of(signal, BODY))


@pytest.mark.parametrize("count", [1, 3])
def test_gyro_pair_needs_two_channels(count):
    with pytest.raises(HarnetError, match=r"sensors\.channels="):
        make("gyro_pair").describe(BODY[:count], 25.0, 50)


@pytest.mark.parametrize("name", ["accelerometer", "posture", "invariant"])
def test_a_channel_that_would_be_ignored_is_refused(name):
    channels = (*BODY[:3], *sensor("hip", "gyro", "xy"), Channel("pulse", "chest", "heart"))
    with pytest.raises(HarnetError, match="hip_gyro_x, hip_gyro_y, pulse"):
        make(name).describe(channels, 25.0, 50)


def test_an_unknown_peak_rule_is_refused():
    with pytest.raises(HarnetError, match="local_maxima"):
        make("standard", peaks="local")


@pytest.mark.parametrize(
    "error", [torch.OutOfMemoryError("CUDA"), RuntimeError("Invalid buffer size: 9.00 GB"), MemoryError()]
)
def test_a_chunk_that_does_not_fit_in_memory_is_halved(error):
    class Limited(RawWindows):
        most = 3

        def forward(self, x, channels, rate):
            if len(x) > self.most:
                raise error
            return super().forward(x, channels, rate)

    windows = windows_of(signals(1, len(BODY), 400)[0], BODY)
    assert torch.equal(Limited().extract(windows).values, RawWindows().extract(windows).values)
    Limited.most = 0
    with pytest.raises(HarnetError, match="one window"):
        Limited().extract(windows)
