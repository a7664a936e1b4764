"""Simulated tables for the reader's tests."""

import re

import numpy as np

GRAVITY = 9.80665
SIGNAL = np.random.default_rng(0).normal(0, 3, (400, 9)).round(3)


def write(path, header, rows, separator=",", above="", encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = [separator.join(map(str, row)) for row in rows]
    path.write_bytes((above + "\n".join([header] * bool(header) + lines) + "\n").encode(encoding))
    return path


def timed(count=200, rate=50, width=3, start=0.0):
    """Rows of a time in seconds and the first of ``SIGNAL``."""
    return [[round(start + row / rate, 6), *SIGNAL[row, :width].tolist()] for row in range(count)]


def names(dataset):
    return [channel.name for channel in dataset.channels]


def joined(dataset):
    return np.concatenate([recording.signal for recording in dataset.recordings])


def labels(dataset):
    return [(*dataset.classes, None)[code] for recording in dataset.recordings for code in recording.labels]


def lengths(dataset):
    return [len(recording.signal) for recording in dataset.recordings]


def said(dataset, level=None, copies=False):
    """With ``copies``, also that files are the same, which most of these tests' files are."""
    kept = (notice for notice in dataset.notices if copies or "the same signal" not in notice.message)
    return "\n".join(notice.message for notice in kept if level in (None, notice.level))


def wave(rate, start=0.0, seconds=10):
    """The same motion whichever sensor samples it."""
    return [[time, np.sin(2 * np.pi * time), 1.0, 2.0] for time in start + np.arange(seconds * rate) / rate]


def modalities(dataset):
    return [(channel.modality, channel.physical_unit) for channel in dataset.channels[::3]]


def assert_in_step(dataset, factors=(1, 1)):
    signal = joined(dataset)[50:-50]
    assert signal[:, 0].std() / factors[0] > 0.6
    np.testing.assert_allclose(signal[:, 0] / factors[0], signal[:, 3] / factors[1], atol=0.01)


def advised(message, setting):
    """The quoted value that a message advises for a setting."""
    return re.search(rf"data\.{setting}='([^']+)'", str(message))[1]


def started(dataset, index=0):
    recording = dataset.recordings[index]
    return str(recording.clock.text(recording.start))
