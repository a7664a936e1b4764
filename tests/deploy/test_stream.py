from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

from harnet import HarnetError
from harnet.data.resample import resample_signal
from harnet.deploy.inputs.infer_units import unlabelled

ANSWER = ["start", "end", "label", "confidence"]


@pytest.mark.parametrize(
    ("smooth", "step", "rate", "largest_chunk"),
    [
        (1, 50, 50, 2),
        (5, 50, 50, 300),
        (4, 33, 50, 90),
        (3, 260, 50, 70),
        (99, 100, 50, 10**6),
        (3, 50, 120, 200),
        (2, 170, 20, 30),
        (1, 50, 98.8731, 90),
    ],
)
def test_a_stream_equals_the_batch(model, samples, smooth, step, rate, largest_chunk):
    model, rng = replace(model, step=step), np.random.default_rng(step)
    signal = resample_signal(samples[:1810], model.rate, rate)
    cuts = np.cumsum(rng.integers(0, largest_chunk, 2 * len(signal)))
    stream = model.stream(smooth, unknown=0.3, rate=rate)
    parts = [stream.push(chunk) for chunk in np.split(signal, cuts[cuts < len(signal)])]
    batch = model.predict(unlabelled(signal, model.channels, rate), smooth, unknown=0.3).windows
    assert_frame_equal(pl.concat([*parts, stream.close()]).select(ANSWER), batch.select(ANSWER), abs_tol=1e-4)


def test_a_label_comes_as_soon_as_its_vote_is_complete(model, samples):
    stream = model.stream(smooth=3, channels=[channel.name for channel in model.channels][::-1])
    buffer, counts = np.empty(12), []
    for sample in samples[:200]:
        buffer[:] = sample[::-1]  # a driver reuses its buffer
        counts.append(stream.push(buffer))
    assert [index + 1 for index, table in enumerate(counts) if len(table)] == [150, 200]
    expected = model.predict(samples[:200], smooth=3).windows.select(ANSWER)
    assert_frame_equal(pl.concat([*counts, stream.close()]).select(ANSWER), expected, abs_tol=1e-4)


def test_a_stream_forgets_what_it_no_longer_needs(model, samples):
    stream = model.stream(smooth=5)
    for chunk in np.split(samples, 8):
        stream.push(chunk)
    assert sum(map(len, stream._cutter._signals)) < model.length
    assert len(stream._decoder.held[0]) <= 5


def test_refusals(model, samples):
    stream = model.stream()
    with pytest.raises(HarnetError, match="shape"):
        stream.push(samples[:, :3])
    assert stream.close().is_empty()
    with pytest.raises(HarnetError, match="closed"):
        stream.push(samples)
    with pytest.raises(HarnetError, match="rate must be"):
        model.stream(rate=0.1)
