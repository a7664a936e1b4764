"""A seeded simulator of body-worn sensors, so that harnet runs without any download.

Each unit sits on a body segment that leans, swings about its joint and bounces with the steps. The
accelerometer feels gravity and the segment's acceleration, and the gyroscope its turning, both through a
mounting that differs from subject to subject. Subjects also differ in pace and vigour, and each has their
own manner of doing each activity.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harnet.data.dataset import Channel, Dataset, Notice, Recording
from harnet.data.physical_units import GRAVITY
from harnet.errors import check_number

RATE = 50.0
UNITS = ("waist", "wrist", "ankle")
MODALITIES = {"acc": "m/s^2", "gyro": "rad/s"}
BOUTS = 2  # how often each subject does each activity

# By unit: metres from the joint, how much of a step's jolt arrives, and how much subjects differ or fidget.
LEVER = np.array([0.1, 0.45, 0.4])
JOLT = np.array([1.0, 0.6, 1.6])
FREEDOM = np.array([1.0, 2.0, 0.7])
MANNER = 0.18  # the relative spread between subjects' ways of doing one activity


@dataclass(frozen=True)
class Motion:
    """An activity: strides a second, a step's jolt in m/s², and each unit's lean and swing in degrees."""

    cadence: float
    jolt: float
    lean: tuple[float, ...]
    swing: tuple[float, ...]


ACTIVITIES = {
    "sitting": Motion(0.25, 0.0, (-14, 45, 22), (0.5, 2, 0.5)),
    "standing": Motion(0.4, 0.0, (0, 15, 0), (1.2, 2, 0.5)),
    "walking": Motion(0.92, 2.2, (3, 12, -10), (3, 18, 30)),
    "upstairs": Motion(0.76, 1.9, (11, 20, 2), (4, 14, 19)),
    "downstairs": Motion(1.04, 3.3, (1, 18, -22), (3, 13, 25)),
    "running": Motion(1.35, 6.5, (9, 75, -22), (5, 26, 40)),
    "cycling": Motion(1.1, 0.5, (26, 60, -14), (2, 2, 13)),
}


@dataclass(frozen=True)
class Wearer:
    """What stays the same across one subject's activities. ``mounting`` is ``[unit, 3, 3]``."""

    pace: float
    vigour: np.ndarray
    mounting: np.ndarray
    gait_phase: np.ndarray


def simulate(subjects: int = 6, seconds: float = 48.0, seed: int = 0) -> Dataset:
    """Simulated recordings: one for each subject, who does every activity for ``seconds`` in two bouts."""
    check_number("data.subjects", subjects, at_least=1, at_most=1000, whole=True)
    check_number("data.seconds", seconds, at_least=1, at_most=36_000)
    check_number("data.seed", seed, at_least=0, whole=True)
    samples = round(seconds * RATE / BOUTS)
    recordings = []
    for subject in range(subjects):
        rng = np.random.default_rng([seed, subject])
        wearer = _draw_wearer(rng)
        motions = [_in_own_manner(motion, rng) for motion in ACTIVITIES.values()]
        order = np.concatenate([rng.permutation(len(motions)) for _ in range(BOUTS)])
        signal = np.concatenate([_bout(motions[label], wearer, samples, rng) for label in order])
        labels = np.repeat(order, samples).astype(np.int32)
        name = f"p{subject + 1}"
        recordings.append(Recording(f"{name} (simulated)", signal.astype(np.float32), labels, subject=name))
    channels = tuple(
        Channel(f"{unit}_{modality}_{axis}", unit, modality, axis, physical_unit)
        for unit in UNITS
        for modality, physical_unit in MODALITIES.items()
        for axis in "xyz"
    )
    notice = Notice("This data is simulated. Its scores say nothing about real subjects or sensors.", "info")
    return Dataset(
        "demo (simulated)", channels, RATE, tuple(ACTIVITIES), tuple(recordings), (notice,), simulated=True
    )


def _draw_wearer(rng: np.random.Generator) -> Wearer:
    roll, pitch, yaw = np.radians(rng.normal(0, 4, (3, len(UNITS))) * FREEDOM)
    return Wearer(
        pace=rng.lognormal(0, 0.05),
        vigour=rng.lognormal(0, 0.08 * FREEDOM),
        mounting=_rotation(0, roll) @ _rotation(1, pitch) @ _rotation(2, yaw),
        gait_phase=rng.normal(0, 0.3, (3, len(UNITS))),
    )


def _in_own_manner(motion: Motion, rng: np.random.Generator) -> Motion:
    return Motion(
        cadence=motion.cadence * rng.lognormal(0, MANNER / 2),
        jolt=motion.jolt * rng.lognormal(0, MANNER),
        lean=tuple(np.array(motion.lean) + rng.normal(0, 40 * MANNER * FREEDOM)),
        swing=tuple(np.array(motion.swing) * rng.lognormal(0, MANNER * FREEDOM)),
    )


def _rotation(axis: int, angle: np.ndarray) -> np.ndarray:
    """Matrices ``[..., 3, 3]`` that turn by ``angle`` about one axis."""
    first, second = (axis + 1) % 3, (axis + 2) % 3
    matrix = np.zeros((*angle.shape, 3, 3))
    matrix[..., axis, axis] = 1
    matrix[..., first, first] = matrix[..., second, second] = np.cos(angle)
    matrix[..., second, first], matrix[..., first, second] = np.sin(angle), -np.sin(angle)
    return matrix


def _drift(rng: np.random.Generator, time: np.ndarray, hertz: float) -> np.ndarray:
    """Smooth noise ``[time, unit]`` of unit variance, with frequencies up to ``hertz``."""
    frequency, phase = rng.uniform(0, 2 * np.pi, (2, 8, 1, len(UNITS)))
    return np.sin(hertz * frequency * time + phase).sum(axis=0) / 2


def _bout(motion: Motion, wearer: Wearer, samples: int, rng: np.random.Generator) -> np.ndarray:
    """One stretch of one activity, ``[time, channel]``. x points forward, y left and z up."""
    time = np.arange(samples)[:, None] / RATE
    cadence = motion.cadence * wearer.pace * (1 + 0.015 * _drift(rng, time, 0.2)[:, :1])
    phase = 2 * np.pi * (np.cumsum(cadence, axis=0) / RATE + rng.uniform())
    vigour = wearer.vigour * (1 + 0.04 * _drift(rng, time, 0.3))
    stride = np.sin(phase + wearer.gait_phase[0]) + 0.25 * np.sin(2 * phase + wearer.gait_phase[1])
    swing = np.array(motion.swing) * vigour
    lean = np.array(motion.lean) + FREEDOM * (rng.normal(0, 1, len(UNITS)) + _drift(rng, time, 0.3))
    pitch = np.radians(lean + swing * stride)
    roll = np.radians(0.2 * swing * np.cos(phase) + FREEDOM * _drift(rng, time, 0.4))

    def change(angle: np.ndarray) -> np.ndarray:
        return np.gradient(angle, 1 / RATE, axis=0)

    pitch_rate, roll_rate = change(pitch), change(roll)
    step = 2 * phase + wearer.gait_phase[2]
    jolt = motion.jolt * JOLT * vigour
    upward = GRAVITY + jolt * (np.sin(step) + 0.35 * np.sin(2 * step + 1) + 0.15 * np.sin(3 * step + 2))
    world = np.stack([0.4 * jolt * np.cos(step), 0.2 * jolt * np.sin(phase), upward], axis=-1)
    acc = np.einsum("tuji,tuj->tui", _rotation(1, pitch) @ _rotation(0, roll), world)
    # The unit hangs below its joint, so it also feels tangential and centripetal acceleration.
    swung = [-change(pitch_rate), change(roll_rate), pitch_rate**2 + roll_rate**2]
    acc += LEVER[:, None] * np.stack(swung, axis=-1)
    gyro = np.stack([roll_rate, pitch_rate * np.cos(roll), -pitch_rate * np.sin(roll)], axis=-1)
    measured = np.einsum("uji,tumj->tumi", wearer.mounting, np.stack([acc, gyro], axis=2))
    noise = rng.normal(size=measured.shape) * np.array([[0.01], [0.002]])
    return (measured + noise).reshape(samples, -1)
