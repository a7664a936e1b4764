"""Write the simulated recordings that the tutorial and the guides use: ``python simulate.py``."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import polars as pl

import harnet

ROOT, START = Path("simulated"), datetime(2026, 3, 2, 9)


def table(data, subject):
    """One subject's samples, with dates and labels."""
    own = data.only(subjects=[subject]).recordings
    signal, labels = np.concatenate([r.signal for r in own]), np.concatenate([r.labels for r in own])
    frame = pl.DataFrame(signal, [f"{c.name} ({c.physical_unit})" for c in data.channels], orient="row")
    times = [START + timedelta(seconds=at / data.rate) for at in range(len(signal))]
    return frame.with_columns(time=pl.Series(times), label=pl.Series(np.array(data.classes)[labels]))


def with_falls(frame, random):
    """The waist's accelerometer, with a free fall and an impact every 20 s."""
    waist = frame.select("^waist_acc.*$")
    signal, labels = waist.to_numpy().copy(), np.full(len(frame), "other")
    for start in range(500, len(frame) - 500, 1000):
        signal[start : start + 20] *= random.uniform(0.1, 0.4)
        signal[start + 20 : start + 30] += random.normal(0, 20, (10, 3))
        labels[start : start + 30] = "fall"
    falling = pl.DataFrame(signal, waist.columns, orient="row")
    return falling.with_columns(time=frame["time"], label=pl.Series(labels))


def write(frame, folder, number):
    (ROOT / folder).mkdir(parents=True, exist_ok=True)
    frame.write_csv(ROOT / folder / f"subject{number}.csv", float_precision=3)


def main():
    data, random = harnet.load_data("demo", subjects=7), np.random.default_rng(0)
    for number, subject in enumerate(data.subjects, 1):
        frame, known = table(data, subject), number <= 5
        write(frame if known else frame.drop("label"), "labelled" if known else "new", number)
        write(with_falls(frame, random), "falls" if known else "new_falls", number)


if __name__ == "__main__":
    main()
