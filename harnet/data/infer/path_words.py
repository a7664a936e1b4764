"""The vocabulary of file names: activities, devices, and the words that introduce a subject."""

from __future__ import annotations

import re
from collections.abc import Collection

from harnet.data.table import names
from harnet.data.table.schema.patterns import SENSOR_WORDS


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_STEMS = """
    walk wlk run jog sprint sit stand std lie lying lay sleep rest idle still stationary static stair upstair
    downstair ups dws climb ascend descend elevator jump hop skip cycle bike bicycle drive car bus ride row
    swim dance fall squat lunge push pull pushup pullup situp plank burpee curl press bench deadlift lift
    raise stretch kick punch throw catch wave clap shake swing circle eat drink brush comb pour cook wash
    clean vacuum iron type write read talk play turn step crawl kneel bend gait up down fast slow forward
    backward gehen laufen rennen sitzen stehen liegen treppe caminar correr sentado marche courir
    assis debout
"""
#: Each stem with its plain inflections, so that Walker and Rowan stay names.
ACTIVITIES = frozenset(
    form
    for stem in _set(_STEMS)
    for form in (stem, f"{stem}s", f"{stem}ing", f"{stem}{stem[-1]}ing", f"{stem.removesuffix('e')}ing")
)
#: Parts of a ready-made split, and stages of processing.
NO_ROLE = _set("train training test testing val valid validation dev eval raw processed")
DEVICES = _set("phone watch smartphone smartwatch sp sw iphone tablet band earbud left right")
SEXES = ("male", "female")
#: Words before a value that say what it is, the surest first.
KEYS = {
    "label": (names.ROLES["label"] | {"task", "ex"}, {"a"}),
    "subject": (names.ROLES["subject"] | {"sbj", "child", "player", *SEXES}, {"p", "u", "id"}, {"s"}),
    "unit": ({"imu", "sensor", "node", "device", "unit"},),
    "recording": (names.ROLES["recording"] | _set("t r rep ses day rec sample set part data log"),),
}


def plain_words(text: str) -> list[str]:
    """The lower-case words of a name, without its numbers."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())


def activities_in(text: str) -> frozenset[str]:
    """The words of a name that stand for activities."""
    return ACTIVITIES.intersection(plain_words(text))


def activity_share(values: Collection[str]) -> float:
    """The share of the values that name an activity."""
    return sum(bool(activities_in(value)) for value in values) / len(values)


def all_among(values: Collection[str], vocabulary: Collection[str]) -> bool:
    return all(own and own <= set(vocabulary) for own in (set(plain_words(value)) for value in values))


def name_sensors(values: Collection[str]) -> bool:
    """Whether the values are modalities or body sites, which the reader sorts out by itself."""
    spoken = SENSOR_WORDS.union(names.SITE_WORDS, names.SIDES, {"hz"})
    known = [all(word in spoken or word.isdigit() for word in names.words(value)) for value in values]
    return 2 * sum(known) > len(known) and not all_among(values, DEVICES)
