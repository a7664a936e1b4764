"""Parse a column's or a file's name into its role, body site, modality, axis and physical unit."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from harnet.data.physical_units import modality_measured_in, unit_named


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


AXES = ("x", "y", "z")
DIRECTIONS = _set("vertical lateral frontal forward ap ml v roll pitch yaw e n u")
MODALITIES = {
    "acc": _set("ac acc acce accl accel acceleration accelerations accelerometer beschleunigung aceleracion"),
    "gyro": _set("gy gyr gyro gyros gyroscope gyroskop giroscopio angular angvel omega"),
    "mag": _set("mag magn magnet magneto magnetic magnetometer compass"),
    "gravity": _set("grav gravity"),
    "total_acc": _set("gf gforce"),
}
INITIALS = {"a": "acc", "g": "gyro", "w": "gyro", "m": "mag", "b": "mag", "l": "linear_acc"}
LINEAR = _set("linear lin user free")
OTHER_SIGNALS = _set(
    "quat quaternion q dq dv euler ori orientation attitude rotation rot angle position pos velocity vel gps "
    "ecg emg eeg eda gsr ppg pressure barometer temperature temp light"
)
DERIVED = _set(
    "bias offset std mean var min max jerk norm magnitude accuracy vm svm enmo inc status range "
    "bearing heading"
)
# Listed from the trunk outwards, which is the order that units are put in.
BODY_PARTS = (
    *("head", "ear", "neck", "torso", "trunk", "chest", "sternum", "back", "lumbar", "waist", "belt"),
    *("pelvis", "hip", "shoulder", "arm", "elbow", "forearm", "wrist", "hand", "finger", "pocket", "leg"),
    *("thigh", "knee", "shank", "shin", "calf", "ankle", "foot", "shoe"),
)
SIDES = {"left": "left", "l": "left", "right": "right", "r": "right"}
SITE_WORDS = frozenset(BODY_PARTS) | _set("left right upper lower")
SECOND_CHOICE = {"uncal": 2, "uncalibrated": 2, "raw": 2, "ln": 1}  # ln: low noise, but a narrow range
NOISE = frozenset(SECOND_CHOICE) | _set(
    "axis cal calibrated wr data value values list field rate total reading of in along"
)
ROLES = {
    "label": _set(
        "label labels activity activities class classes action gesture exercise posture annotation target gt "
        "act truth aktivitat actividad activite attivita atividade klasse etiqueta"
    ),
    "subject": _set(
        "subject subjects subj sub user participant person volunteer patient wearer pid uid proband sujeto "
        "sujet usuario athlete"
    ),
    "recording": _set("recording trial session experiment exp run take segment file filename series bout"),
    "sensor": _set("sensor device placement location position site modality node unit"),
    "counter": _set("counter index idx sample samples packet frame row seq sequence unnamed n"),
}
LAST_RESORT = {"label": _set("state motion movement task category type mode"), "subject": _set("id name")}
QUALIFIERS = _set("id no nr num number name code type ground true body")
TIME_WORDS = _set(
    "time times timestamp timestamps datetime date epoch elapsed seconds secs sec millis milliseconds micros "
    "microseconds nanos nanoseconds unix utc clock uptime zeit zeitstempel datum tiempo temps tempo "
    "msec usec nsec nsecs nanosec"
)
NOT_TIME = _set("delta diff duration zone interval offset")
NOT_SIGNALS = _set(
    "age weight height tall bmi mass gender sex id latitude longitude altitude lat lon lng battery status "
    "year month day hour minute second steps fold split group flag marker event"
)
VOCABULARY = frozenset(AXES).union(
    *MODALITIES.values(),
    *ROLES.values(),
    *(
        LINEAR,
        OTHER_SIGNALS,
        SITE_WORDS,
        NOISE,
        QUALIFIERS,
        TIME_WORDS,
        _set("stamp fine step imu magnitude"),
    ),
) - _set("n q of in no")

BRACKETED = re.compile(r"\s*[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
SUFFIXED = re.compile(
    r"[\s_/.,-]+(?:in[\s_])?((?:m|deg|rad|°)[_/ ]?(?:per_)?s(?:ec)?[_^/]?[2²s]?|[^\W_]+)$", re.I
)


@dataclass(frozen=True)
class Signal:
    """What a name says about a channel. Each field is empty where it says nothing.

    Of two columns for one channel, the one with the lower ``rank`` is taken.
    """

    site: str = ""
    modality: str = ""
    axis: str = ""
    unit: str = ""
    rank: int = 0


def _segments(token: str) -> list[str] | None:
    """``accx`` as ``acc, x``, if familiar words make up all of it."""
    if not token or token in VOCABULARY:
        return [token] if token else []
    for cut in range(len(token) - 1, 0, -1):
        if token[:cut] in VOCABULARY and (rest := _segments(token[cut:])) is not None:
            return [token[:cut], *rest]
    return None


@lru_cache(maxsize=1 << 14)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words of a name, however they were joined."""
    plain = "".join(c for c in unicodedata.normalize("NFKD", name[:300]) if not unicodedata.combining(c))
    found: list[str] = []
    tokens = re.findall(r"[^\W\d_]+|\d+", plain)
    for token, following in zip(tokens, [*tokens[1:], ""], strict=False):
        if token.lower() == "gy" and following.lower() in AXES:
            found.append("gy")
        elif short := re.fullmatch(r"([agwmblq])([xyz])", token.lower()):
            found += short.groups()
        elif len(token) < 40 and (whole := _segments(token.lower())):
            found += whole
        else:
            for part in re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", token).lower().split():
                found += (len(part) < 40 and _segments(part)) or [part]
    return tuple(found)


def joined(found: Sequence[str]) -> str:
    """Words as one name, such as ``left_imu2``."""
    return re.sub(r"(?<=\D)_(?=\d)", "", "_".join(found))


def split_unit(name: str) -> tuple[str, str]:
    """A column's name without its physical unit, and that unit's usual spelling if it is a familiar one."""
    name = unicodedata.normalize("NFKC", name[:300]).strip()
    for found in reversed(list(BRACKETED.finditer(name))):
        content = found[1].strip().lower()
        if not (content in AXES or content.isdigit() or SITE_WORDS & set(words(content))):
            return f"{name[: found.start()]} {name[found.end() :]}".strip(), unit_named(content)
    suffix = SUFFIXED.search(name)
    if suffix and (unit := unit_named(suffix[1])) not in ("", "other", "T", "h", "min"):
        return name[: suffix.start()], unit
    inner = re.fullmatch(r"(.+?)[\s_]([^\s_]+)([\s_][xyzXYZ])", name)  # as in accel_ms2_x
    if (
        inner
        and modality_measured_in(unit := unit_named(inner[2]))
        and unit != "T"
        and modality_in(words(inner[1]))
    ):
        return inner[1] + inner[3], unit
    return name, ""


def modality_in(found: tuple[str, ...]) -> str:
    """The modality that the words name. Words for two of them name neither."""
    present = set(found)
    named = [modality for modality, spellings in MODALITIES.items() if present & spellings]
    if not named and present & {"rotation", "rot"} and "rate" in present:
        return "gyro"
    if named == ["acc"]:
        return "linear_acc" if present & LINEAR else "total_acc" if "total" in present else "acc"
    if named == ["acc", "gravity"]:
        return (
            "linear_acc" if "without" in present else "acc" if present & {"with", "including"} else "gravity"
        )
    if named:
        return named[0] if len(named) == 1 else "other"
    return next((word for word in found if word in OTHER_SIGNALS), "")


def site_in(found: tuple[str, ...]) -> str:
    """The body site that the words name, if they name a part of the body."""
    has_part = any(word in BODY_PARTS for word in found)
    return _site([word for word in found if word in SITE_WORDS or word in SIDES]) if has_part else ""


def _site(found: list[str]) -> str:
    if any(word in BODY_PARTS for word in found):
        found = [SIDES[word] for word in found if word in SIDES] + [
            word for word in found if word not in SIDES
        ]
    if found in (["sensor"], ["imu"]):
        return ""
    text = joined(found)
    return f"sensor{text}" if text.isdigit() else text.upper() if len(text) <= 2 and text.isalpha() else text


@lru_cache(maxsize=1 << 14)
def signal_named(name: str) -> Signal:
    """Take a channel's name apart."""
    bare, unit = split_unit(name)
    found = words(bare)
    modality = modality_in(found)
    if modality in ("rotation", "rot") and modality_measured_in(unit) == "gyro":
        modality = "gyro"
    axes = [word for word in found if word in AXES] or [w for w in found if modality and w in DIRECTIONS]
    axis = axes[-1] if len(set(axes)) == 1 else ""
    spoken = NOISE.union(LINEAR, OTHER_SIGNALS, *MODALITIES.values(), {axis, "with", "without", "including"})
    rest = [word for word in found if word not in spoken]
    if axis and not modality:
        at = found.index(axis)
        beside = [word for word in (*found[max(0, at - 1) : at], *found[at + 1 : at + 2]) if word in INITIALS]
        # Beside a part of the body, l_x is the left one, while Lx is linear acceleration.
        if beside and not (beside[0] == "l" and site_in(found) and f"l{axis}" not in bare.lower()):
            modality = "acc" if beside[0] == "g" and unit == "g" else INITIALS[beside[0]]
            rest.remove(beside[0])
        elif found[0] in INITIALS and INITIALS[found[0]] == modality_measured_in(unit):  # w_S_x [rad/s]
            modality = INITIALS[found[0]]
            rest.remove(found[0])
    if DERIVED & set(found) or len(set(axes)) > 1:
        modality = "other"
    return Signal(_site(rest), modality, axis, unit, sum(SECOND_CHOICE.get(word, 0) for word in found))


@lru_cache(maxsize=1 << 14)
def role_named(name: str) -> str:
    """``time``, a key of ``ROLES``, or an empty string."""
    found = words(split_unit(name)[0])
    present = set(found)
    if (present & TIME_WORDS and not present & (NOT_TIME | set(AXES))) or found in (("t",), ("ts",), ("ms",)):
        return "time"
    core = {word for word in present if word not in QUALIFIERS and not word.isdigit()}
    return next((role for role, spellings in ROLES.items() if core and core <= spellings), "")


def is_familiar(name: str) -> bool:
    """Whether a cell reads like the name of a column."""
    return len(name) < 80 and bool(role_named(name) or signal_named(name).axis)
