"""Simulated people whose files have the gyroscope first, with units that no header states."""

from functools import cache

import numpy as np
import polars as pl

import harnet

RATE, SECONDS = 25, 16
GYRO, ACC = ["wX", "wY", "wZ"], ["AccX", "AccY", "AccZ"]
#: The direction of gravity, how hard the wearer moves, and at how many cycles a second.
ACTIVITIES = {
    "stand": ((0.1, 0.99, 0), 0.01, 0.4),
    "lie": ((0, 0.2, 0.98), 0.01, 0.3),
    "walk": ((0, 1, 0.1), 0.2, 1.7),
    "run": ((0, 0.95, 0.3), 0.7, 2.9),
}
TRUTH = [name for name in ACTIVITIES for _ in range(SECONDS // 2)]


def person(seed, seconds=SECONDS):
    """In g and rad/s."""
    random, time, blocks = np.random.default_rng(seed), np.arange(RATE * seconds) / RATE, []
    for gravity, vigour, pace in ACTIVITIES.values():
        swing = np.sin(2 * np.pi * pace * time[:, None] + random.uniform(0, 0.3) + np.arange(6))
        swing += random.normal(0, 0.1, swing.shape)
        blocks.append(
            (0, 0, 0, *gravity) + vigour * random.uniform(0.85, 1.15) * swing * (3, 1, 2, 0.5, 1, 0.7)
        )
    values = np.vstack(blocks) + random.normal(0, 0.004, (4 * len(time), 6))
    frame = pl.DataFrame(values, schema=GYRO + ACC)
    return frame.with_columns(activity=np.repeat(list(ACTIVITIES), len(time)), user=pl.lit(f"p{seed}"))


def everyone():
    return pl.concat(person(seed) for seed in range(4))


@cache
def trained(**physical_units):
    data = harnet.from_frame(everyone(), rate=RATE, physical_units=physical_units or None)
    return harnet.train(data, "lda", reduction=("pca", {"components": 6}))


def streamed(model, samples, **settings):
    """The labels and the notices, with the samples pushed in uneven chunks."""
    stream = model.stream(**settings)
    parts = [stream.push(samples[first : first + 70]) for first in range(0, len(samples), 70)]
    return pl.concat([*parts, stream.close()])["label"].to_list(), stream.notices


def predicted(model, data, **settings):
    predictions = model.predict(data, **settings)
    return predictions.windows["label"].to_list(), predictions.notices


def warned(notices):
    return " ".join(notice.message for notice in notices if notice.level == "warning")
