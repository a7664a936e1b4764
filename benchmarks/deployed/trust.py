"""On held-out people: calibration errors, and the false alarms and misses of the check of new signals.

python -m benchmarks.deployed.trust FOLDER
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from benchmarks.deployed.people import arguments, held_out
from harnet import Dataset, HarnetError, Model
from harnet.data.dataset import Recording
from harnet.data.quality.block_sampling import BlockSampler
from harnet.data.quality.stream_monitor import Watch
from harnet.deploy.inputs.infer_units import column_order
from harnet.evaluation.calibration import calibration_error

Fault = Callable[[np.ndarray], np.ndarray]
#: Each person's every so many activities are tried with faults, starting from another one each time.
EVERY = 4
AXES = {
    "upside down": np.diag([-1, -1, 1]),
    "turned 90°": np.array([[0, -1, 0], [1, 0, 0], [0, 0, 1]]),
    "turned 180° about x": np.diag([1, -1, -1]),
    "x and z swapped": np.eye(3)[::-1],
}


def faults(model: Model, data: Dataset, turn: int) -> Iterator[tuple[str, Fault]]:
    """Each in one unit, which is another from one person to the next."""
    units = list(dict.fromkeys(channel.unit for channel in model.channels))

    def columns(unit: int, *kinds: str) -> list[int]:
        own = units[unit % len(units)]
        return [
            i for i, c in enumerate(model.channels) if c.unit == own and (not kinds or c.modality in kinds)
        ]

    def on(where: list[int], change: Fault) -> Fault:
        def changed(signal: np.ndarray) -> np.ndarray:
            signal = signal.copy()
            signal[:, where] = change(signal[:, where])
            return signal

        return changed

    acc, gyro, unit = columns(turn, "acc"), columns(turn, "gyro"), columns(turn)
    yield "acc in g", on(acc, lambda x: x / 9.81)
    if gyro:
        yield "gyro 57 times larger", on(gyro, lambda x: x * 57.3)
        yield "gyro 57 times smaller", on(gyro, lambda x: x / 57.3)
        yield "acc and gyro swapped", on(acc + gyro, lambda x: np.roll(x, 3, 1))
    for name, axes in AXES.items():
        yield name, on(unit, np.kron(np.eye(len(unit) // 3), axes.T).__rmatmul__)
    if len(units) > 1:
        yield "two units swapped", on(unit + columns(turn + 1), lambda x: np.roll(x, len(unit), 1))
    yield "one channel dead", on([unit[turn % len(unit)]], np.zeros_like)
    low, high = np.quantile(np.concatenate([r.signal[:, acc] for r in data.recordings]), [0.02, 0.98], axis=0)
    yield "acc clipped", on(acc, lambda x: x.clip(low, high))


def alarms(model: Model, recordings: list[Recording], fault: Fault = np.asarray) -> list[str]:
    sampler = BlockSampler(model.signal_checker(()))
    for recording in recordings:
        sampler.add(replace(recording, signal=fault(recording.signal)), model.rate)
    return [notice.message for notice in sampler.notices()]


def stream_alarms(model: Model, signal: np.ndarray) -> list[str]:
    watch = Watch(model.signal_checker(()), model.rate)
    chunks = np.array_split(signal, max(1, int(len(signal) / model.rate)))
    return [notice.message for chunk in chunks for notice in watch.push(chunk, last=chunk is chunks[-1])]


def activities(data: Dataset) -> Iterator[Recording]:
    """A person's samples of each activity, as a recording of its own."""
    for code, name in enumerate(data.classes):
        signal = np.concatenate([r.signal[r.labels == code] for r in data.recordings])
        if len(signal):
            yield Recording(name, signal, np.zeros(len(signal), np.int32))


def order_outcomes(model: Model, signal: np.ndarray) -> Iterator[str]:
    """For bare samples in either order, had the training files listed the sensors or axes backwards."""
    sensors = np.arange(len(model.channels)).reshape(-1, 3)
    for order in (sensors[::-1].ravel(), sensors[:, ::-1].ravel()):
        filed = replace(model, columns=tuple(model.channels[column] for column in order))
        for given, truth in ((signal, filed.channels), (signal[:, order], filed.columns)):
            try:
                yield "right" if column_order(filed, given, model.rate, None)[0] == truth else "wrong"
            except HarnetError:
                yield "refused"


def measure(name: str, people: Iterator[tuple[Model, Dataset]]) -> None:
    tables: dict[int | str, list[pl.DataFrame]] = defaultdict(list)
    counts: dict[str, list[bool]] = defaultdict(list)
    orders: list[str] = []
    for turn, (model, given) in enumerate(people):
        for smooth in (1, "auto", 5):
            tables[smooth].append(
                model.predict(given, smooth, progress=False).windows.drop_nulls("true_label")
            )
        data = model.prepare(given)
        whole, singles = list(data.recordings), list(activities(data))
        trials = [("false alarms, whole person", "", alarms(model, whole))]
        for one in singles:
            trials.append(("false alarms, one activity", one.name, alarms(model, [one])))
            trials.append(
                ("false alarms, stream of one activity", one.name, stream_alarms(model, one.signal))
            )
        for kind, activity, messages in trials:
            counts[kind].append(bool(messages))
            for message in messages:
                print(f"  {kind}: {data.subjects[0]} {activity}: {message[:140]}", flush=True)
        some, before = singles[turn % EVERY :: EVERY], trials[0][2]
        for fault_name, fault in faults(model, data, turn):
            counts[f"missed, whole person: {fault_name}"].append(alarms(model, whole, fault) == before)
            # A limit that one activity never reaches does not clip it.
            hit = [one for one in some if (fault(one.signal) != one.signal).any(1).mean() > 0.02]
            counts[f"missed, one activity: {fault_name}"] += [not alarms(model, [one], fault) for one in hit]
        orders += [
            o for one in some if len(one.signal) >= model.length for o in order_outcomes(model, one.signal)
        ]
    print(f"{name}:")
    for smooth, parts in tables.items():
        table = pl.concat(parts)
        right = (table["label"] == table["true_label"]).to_numpy()
        errors = [
            calibration_error(table[column].to_numpy(), right) for column in ("probability", "confidence")
        ]
        print(
            f"  smooth={smooth}: accuracy {right.mean():.3f}, ECE {errors[0]:.3f} (of confidence: "
            f"{errors[1]:.3f})"
        )
    for kind, outcomes in sorted(counts.items()):
        print(f"  {kind}: {sum(outcomes)} of {len(outcomes)}")
    print(
        "  column order, one activity:",
        {o: orders.count(o) for o in ("right", "refused", "wrong")},
        flush=True,
    )


def main() -> None:
    options = arguments(__doc__, ["dsads", "hapt", "spsw"])
    warnings.simplefilter("ignore")
    for name in options.sets:
        measure(name, held_out(name, options))


if __name__ == "__main__":
    main()
