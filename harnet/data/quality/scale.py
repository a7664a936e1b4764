"""Find sensors whose scale differs from training, and the physical unit that would explain it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from harnet.data.dataset import Channel
from harnet.data.physical_units import FACTORS, STANDARD, quantity
from harnet.data.quality.blocks import Blocks
from harnet.data.quality.profile import TINY, Profile, SensorProfile, SignalFault

#: The physical units that files commonly leave unstated.
COMMON_UNITS = {
    "acc": ("m/s^2", "g", "mg"),
    "gyro": ("rad/s", "deg/s"),
    "mag": ("uT", "gauss", "mgauss", "nT"),
}
#: In standard units: the size of a steady field, and the standard deviation in the liveliest moments.
FIELDS = {"acc": (7.0, 14.0), "mag": (15.0, 149.0)}
LIVELIEST = {"acc": (0.5, 45.0), "gyro": (0.25, 14.0)}
#: By how many times a sensor may differ from training before it is suspect.
GRAVITY_LIMIT, FIELD_LIMIT, RANGE_LIMIT, LIKE_LIMIT, UNLIKE_LIMIT = 1.8, 3.0, 3.0, 4.0, 12.0
BANDS, NEIGHBOURS = 4, 15


@dataclass(frozen=True)
class Scale:
    """How many times larger a sensor's values are than in training, and whether chance cannot explain it."""

    ratio: float
    suspect: bool


def plausible_units(sensor: SensorProfile, profile: Profile) -> list[str]:
    """The physical units in which the training values would be those of a subject on Earth."""
    kind = quantity(sensor.modality)
    if sensor.steady:
        bounds, size = FIELDS.get(kind), np.median(sensor.size(profile.mean))
    else:
        bounds, size = LIVELIEST.get(kind), np.quantile(sensor.size(profile.spread), 0.99)
    if bounds is None:
        return []
    return [unit for unit in COMMON_UNITS[kind] if bounds[0] < size * FACTORS[kind][unit] < bounds[1]]


def scale_of(
    sensor: SensorProfile, sensors: Sequence[SensorProfile], blocks: Blocks, profile: Profile
) -> Scale:
    """By the size of its field; else by its movement, beside that of a neighbour and on its own."""
    if sensor.steady:
        trained, seen = sensor.size(profile.mean), max(float(np.median(sensor.size(blocks.mean))), TINY)
        least, usual, most = np.quantile(trained, [0.1, 0.5, 0.9])
        # Uncalibrated offsets make the size depend on the posture.
        limit = GRAVITY_LIMIT * most / least if quantity(sensor.modality) == "acc" else FIELD_LIMIT
        limit = max(limit, LIKE_LIMIT) if len(trained) == 1 else limit
        return Scale(seen / usual, not least / limit < seen < most * limit)
    trained, moves = sensor.size(profile.spread), sensor.size(blocks.spread)
    if not moves.any() or not trained.any():
        return Scale(1.0, False)
    faint, lively = np.quantile(moves[moves > 0], [0.1, 0.9])
    faintest, usually_lively, liveliest = np.quantile(trained[trained > 0], [0.01, 0.9, 1])
    beyond = lively > RANGE_LIMIT * liveliest
    witness = _witness(sensor, sensors)
    if witness and (relative := _beside(sensor, witness, blocks, profile)):
        to_blame = witness.steady or _explains(sensor, relative.ratio)
        return Scale(relative.ratio, beyond or (relative.suspect and to_blame))
    # A finer sensor at rest is fainter too, so the recording must hold some movement.
    below = faint < faintest / RANGE_LIMIT and RANGE_LIMIT * faint < lively < usually_lively / LIKE_LIMIT
    return Scale(lively / usually_lively, beyond or (below and not profile.rough))


def _witness(sensor: SensorProfile, sensors: Sequence[SensorProfile]) -> SensorProfile | None:
    """A sensor in the same place that shows how lively the subject is; at best one that feels gravity."""
    others = [
        other
        for other in sensors
        if other != sensor and other.unit == sensor.unit and quantity(other.modality) in ("acc", "gyro")
    ]
    if quantity(sensor.modality) not in ("acc", "gyro"):
        return None
    return min(others, key=lambda other: (other.modality == "gravity", not other.steady), default=None)


def _beside(sensor: SensorProfile, witness: SensorProfile, blocks: Blocks, profile: Profile) -> Scale | None:
    """The sensor's movement over what it was in training when the witness moved as much."""

    def logs(signal: Blocks | Profile) -> tuple[np.ndarray, np.ndarray]:
        own, other = sensor.size(signal.spread), witness.size(signal.spread)
        if witness.steady:  # then its own physical unit plays no part
            other = other / max(float(np.median(witness.size(signal.mean))), TINY)
        both = (own > 0) & (other > 0)
        return np.log(own[both]), np.log(other[both])

    (trained, known), (seen, given) = logs(profile), logs(blocks)
    if len(known) < 2 * NEIGHBOURS or not len(given):
        return None
    order = np.argsort(known)
    nearby = np.lib.stride_tricks.sliding_window_view(trained[order], 2 * NEIGHBOURS)
    place = np.searchsorted(known[order], given)
    excess = seen - np.median(nearby[(place - NEIGHBOURS).clip(0, len(nearby) - 1)], axis=1)
    # Where the witness is beyond all that training had, the sensor is expected to be so too.
    excess -= given - given.clip(known.min(), known.max())
    band = np.minimum(place * BANDS // len(known), BANDS - 1)
    bands = [b for b in range(BANDS // 2 * profile.rough, BANDS) if (band == b).mean() > 0.05]
    if not bands:
        return None
    shift = float(np.mean([np.median(excess[band == b]) for b in bands]))
    alike = quantity(sensor.modality) == quantity(witness.modality) and witness.modality != "gravity"
    # One activity may have a balance of its own; several kinds of movement leave less room for chance.
    limit = max(math.log(LIKE_LIMIT if alike else UNLIKE_LIMIT) / math.sqrt(len(bands)), math.log(LIKE_LIMIT))
    only_noise = bands == [0] and shift < 0
    return Scale(math.exp(shift), abs(shift) > limit and not only_noise)


def _explains(sensor: SensorProfile, ratio: float) -> bool:
    """Whether mistaking its two commonest units gives such a ratio. Of two sensors, that one is to blame."""
    kind = quantity(sensor.modality)
    step = abs(math.log(FACTORS[kind][COMMON_UNITS[kind][1]]))
    return abs(abs(math.log(ratio)) - step) < 0.9


def wrong_scales(
    blocks: Blocks,
    profile: Profile,
    sensors: Sequence[SensorProfile],
    channels: Sequence[Channel],
    stated: Collection[int],
) -> Iterator[SignalFault]:
    """Other physical units, gravity that came or went, an offset, or two kinds of sensor that changed places.

    Args:
        stated: The columns whose physical unit the new data gave.
    """
    swapped = [pair for pair in combinations(sensors, 2) if _changed_places(*pair, blocks, profile)]
    for first, second in swapped:
        text = "swapped, since gravity shows in the wrong one. Check the order and the names of the columns."
        yield SignalFault("swapped kinds", f"{first.name} and {second.name}", text)
    sound = [s for s in sensors if not any(s in pair for pair in swapped) and s.size(blocks.spread).any()]
    for sensor in [sensor for sensor in sound if sensor.upright and not _holds_field(sensor, blocks)]:
        if (scale := scale_of(sensor, sound, blocks, profile)).suspect and scale.ratio < 1:
            text = "no gravity, unlike in training. Give the total acceleration, not the linear one."
            yield SignalFault("no gravity", sensor.name, text)
            sound.remove(sensor)
    for sensor in sound:
        if (scale := scale_of(sensor, sound, blocks, profile)).suspect:
            yield _other_unit(sensor, scale.ratio, profile, channels, stated)
        elif not sensor.steady and _offset(sensor, blocks, profile):
            cause = "gravity or an offset" if quantity(sensor.modality) == "acc" else "an offset"
            yield SignalFault(
                cause, sensor.name, f"{cause} that training did not have. Check what was exported."
            )


def _holds_field(sensor: SensorProfile, blocks: Blocks) -> bool:
    """Whether its means are of one size, and stand out from its movement."""
    least, usual, most = np.quantile(sensor.size(blocks.mean), [0.1, 0.5, 0.9])
    return bool(most < 2 * least and usual > 0.5 * np.median(sensor.size(blocks.spread)))


def _changed_places(first: SensorProfile, second: SensorProfile, blocks: Blocks, profile: Profile) -> bool:
    if (
        first.unit != second.unit
        or len(first.columns) != len(second.columns)
        or first.upright == second.upright
    ):
        return False
    upright, other = (first, second) if first.upright else (second, first)
    gravity = np.median(upright.size(profile.mean))
    own, others = (np.median(sensor.size(blocks.mean)) / gravity for sensor in (upright, other))
    near = [1 / GRAVITY_LIMIT < size < GRAVITY_LIMIT for size in (own, others)]
    expected = np.median(other.size(profile.mean)) / gravity
    return near == [False, True] and _holds_field(other, blocks) and not 0.5 < expected < 2


def _offset(sensor: SensorProfile, blocks: Blocks, profile: Profile) -> bool:
    centre = np.median(profile.mean, axis=0)
    reach = np.quantile(sensor.size(profile.mean - centre), 0.99)
    lively = np.quantile(sensor.size(profile.spread), 0.75)
    return bool(0 < 2 * max(reach, lively) < np.median(sensor.size(blocks.mean - centre)))


def _other_unit(
    sensor: SensorProfile,
    ratio: float,
    profile: Profile,
    channels: Sequence[Channel],
    stated: Collection[int],
) -> SignalFault:
    kind, modality = quantity(sensor.modality), sensor.modality
    size = f"{float(f'{max(ratio, 1 / ratio):.2g}'):,g} times {'larger' if ratio > 1 else 'smaller'}"
    taken = [STANDARD[kind]] if kind in STANDARD and channels[sensor.columns[0]].physical_unit else []
    tolerance = math.log(1.4 if sensor.steady and kind == "acc" else 5)
    misfits = [
        (abs(math.log(ratio * FACTORS[kind][unit] / FACTORS[kind][own])), unit, own)
        for own in taken or plausible_units(sensor, profile)
        for unit in COMMON_UNITS[kind]
        if unit != own
    ]
    misfit, unit, own = min(misfits, default=(math.inf, "", ""))
    if kind not in STANDARD:
        cause, remedy = "", "Give them in the physical unit of the training data."
    elif sensor.columns[0] in stated:
        cause, remedy = "", "Check the physical units that the headers or physical_units state."
    else:
        known = misfit < tolerance
        cause = f", as if in {unit} instead of {own}" if known else ""
        value = unit if known else f"{float(f'{1 / ratio:.2g}'):g}"
        remedy = (
            f"State their physical unit{'' if known else ' or a factor'}, as in "
            f"+data.physical_units.{modality}={value}, or "
            f"physical_units={{'{modality}': {repr(unit) if known else value}}} in Python."
        )
    return SignalFault(
        f"scale {modality} {ratio > 1}", sensor.name, f"values about {size} than in training{cause}. {remedy}"
    )
