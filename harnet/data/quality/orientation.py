"""Find sensor units that are worn rotated or swapped, from the direction of gravity."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, permutations, product

import numpy as np

from harnet.data.quality.blocks import Blocks
from harnet.data.quality.profile import TINY, Profile, SensorProfile, SignalFault, nearest

#: Every way to exchange and negate three axes, the plainest first.
TURNS = np.array(
    [
        np.eye(3)[[*order]] * np.c_[[*signs]]
        for order in permutations(range(3))
        for signs in product((1, -1), repeat=3)
    ],
    np.float32,
)
#: Beside the direction of gravity, the weights of how movement is shared among the axes, and of its vigour.
SHARES, VIGOUR = 0.5, 0.2
#: The size of a posture in that space, and the most postures that are compared.
GRID, MOST_POSTURES = 0.3, 30
#: One training block in this many may be a stray, and is passed over.
STRAYS, FEWEST_TRAINED = 300, 10
#: One odd posture cannot mislead where rest and movement both take up some of a few minutes. Such a
#: recording needs only this share of the evidence.
VARIED, VARIED_BLOCKS, VARIED_SHARE = 0.55, 120, 0.15
#: Movement, as a share of gravity, up to which a sensor rests, and from which it moves.
RESTING, MOVING = 0.03, 0.12


@dataclass(frozen=True, eq=False)
class Postures:
    """The distinct ways in which a sensor was held and moved. An hour of one posture counts only once."""

    points: np.ndarray
    weights: np.ndarray
    varied: bool

    def misfit(self, trained: np.ndarray, turns: np.ndarray = TURNS[:1]) -> np.ndarray:
        """``[turn]``: the distance from training after each turn, times the root of the number of postures.

        A turn is believed if it lowers this by 1: a single posture must have been about 60 degrees off.
        """
        direction, shares, vigour = np.split(self.points, [3, 6], axis=1)
        turned = [np.hstack([direction @ turn.T, shares @ abs(turn).T, vigour]) for turn in turns]
        distances = nearest(np.vstack(turned), trained, len(trained) // STRAYS).reshape(len(turns), -1)
        return distances @ self.weights / math.sqrt(self.weights.sum()) / (VARIED if self.varied else 1)


def _points(sensor: SensorProfile, signal: Blocks | Profile, rough: bool) -> np.ndarray:
    """``[block, 7]``, whatever the physical unit."""
    gravity, movement = sensor.size(signal.mean)[:, None] + TINY, sensor.size(signal.spread)[:, None]
    shares = signal.spread[:, sensor.columns] / (movement + 0.05 * gravity)
    vigour = np.log((movement / gravity).clip(0.02, 1))
    parts = [
        signal.mean[:, sensor.columns] / gravity,
        SHARES * shares * (not rough),
        VIGOUR * vigour * (not rough),
    ]
    return np.hstack(parts).astype(np.float32)


def _postures(sensor: SensorProfile, blocks: Blocks, rough: bool) -> Postures:
    points = _points(sensor, blocks, rough)
    cells = np.round(points[:, [0, 1, 2, 6]] / GRID).astype(np.int64) @ 32 ** np.arange(4)
    _, first, counts = np.unique(cells, return_index=True, return_counts=True)
    commonest = np.argsort(-counts, kind="stable")[:MOST_POSTURES]
    vigour = _vigour(sensor, blocks)
    varied = (
        min((vigour < RESTING).mean(), (vigour > MOVING).mean()) > VARIED_SHARE
        and len(blocks) >= VARIED_BLOCKS
    )
    return Postures(
        points[first[commonest]],
        np.minimum(counts[commonest] / max(3, len(points) / 50), 1),
        bool(varied and not rough),
    )


def misplaced_units(
    blocks: Blocks, profile: Profile, sensors: Sequence[SensorProfile]
) -> Iterator[SignalFault]:
    """Units that would be far more like training if they changed places, or if their axes were turned."""
    if len(profile.mean) < FEWEST_TRAINED:
        return
    upright = {sensor.unit: sensor for sensor in reversed(sensors) if sensor.upright}
    trained = {unit: _points(sensor, profile, profile.rough) for unit, sensor in reversed(upright.items())}
    seen = {unit: _postures(sensor, blocks, profile.rough) for unit, sensor in upright.items()}
    misfit = {unit: float(seen[unit].misfit(trained[unit])[0]) for unit in trained}
    turned = {unit: seen[unit].misfit(trained[unit], TURNS) for unit in trained if misfit[unit] > 1}
    least = misfit | {unit: float(after.min()) for unit, after in turned.items()}
    for first, second in combinations(trained, 2):
        before, crossed = misfit[first] + misfit[second], ((first, second), (second, first))
        reversed_vigour = _vigour_reversed(upright[first], upright[second], blocks, profile)
        if before < math.sqrt(2) and not reversed_vigour:
            continue
        after = sum(float(seen[own].misfit(trained[other])[0]) for own, other in crossed)
        # Of two explanations that fit about as well, one swap is likelier than two turns.
        plain = before - after > math.sqrt(2) and after < least[first] + least[second] + 0.5
        if plain or (reversed_vigour and after < before):
            text = (
                "swapped, as each is like the other in training. Check where they were worn, and the "
                "columns' names."
            )
            yield SignalFault(f"swapped {first} {second}", f"{first} and {second}", text)
            turned = {unit: misfits for unit, misfits in turned.items() if unit not in (first, second)}
            misfit |= {first: 0.0, second: 0.0}
    for unit, misfits in turned.items():
        if misfit[unit] - least[unit] > 1:
            yield _turned(upright[unit], seen[unit], misfits)


def _vigour_reversed(first: SensorProfile, second: SensorProfile, blocks: Blocks, profile: Profile) -> bool:
    """Whether the one that was nearly always the livelier in training is now nearly always the calmer."""

    def ratios(signal: Blocks | Profile) -> np.ndarray:
        own, other = _vigour(first, signal), _vigour(second, signal)
        both = (np.maximum(own, other) > MOVING) & (np.minimum(own, other) > RESTING)
        return np.log(own[both] / other[both])

    trained, seen = ratios(profile), ratios(blocks)
    if profile.rough or len(trained) < 5 * FEWEST_TRAINED or len(seen) < FEWEST_TRAINED:
        return False
    side = np.sign(np.median(trained))
    return bool((side * trained > 0).mean() > 0.98 and (side * seen < 0).mean() > 0.9)


def _vigour(sensor: SensorProfile, signal: Blocks | Profile) -> np.ndarray:
    return sensor.size(signal.spread) / (sensor.size(signal.mean) + TINY)


def _turned(sensor: SensorProfile, postures: Postures, misfits: np.ndarray) -> SignalFault:
    """Of the turns that fit about equally, the one that changes least is named."""
    changes = (np.eye(3) != TURNS).any(2).sum(1) + (np.linalg.det(TURNS) < 0) * 1.5
    fitting = misfits < misfits.min() + 0.1 * (misfits[0] - misfits.min())
    turn = TURNS[np.where(fitting, changes + misfits / (1 + misfits.max()), np.inf).argmin()]
    axes = ", ".join("-" * int(row.sum() < 0) + "xyz"[abs(row).argmax()] for row in turn)
    direction = postures.points[:, :3]
    # A share and no mean: a turn about the axis that points up while lying leaves that posture as it was.
    inverted = np.average((direction * (direction @ turn.T)).sum(1) < -0.5, weights=postures.weights)
    if np.linalg.det(turn) < 0:
        cause = "axes swapped or mirrored"
    else:
        cause = "turned upside down" if inverted > 0.5 else "turned, or its axes swapped"
    text = (
        f"{cause}, unless this is a posture that training lacked; gravity would lie as in training if x, y, "
        f"z were read as {axes}. Wear the sensor as in training, or train with features=invariant."
    )
    return SignalFault(f"turned {sensor.name}", sensor.name, text)
