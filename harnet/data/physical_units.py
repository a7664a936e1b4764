"""Physical units as subjects spell them, and their conversion to m/s^2, rad/s and uT."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from numbers import Real

from harnet.errors import HarnetError, unknown_name

GRAVITY = 9.80665
DEGREE = math.pi / 180
STANDARD = {"acc": "m/s^2", "gyro": "rad/s", "mag": "uT"}
FACTORS = {
    "acc": {
        "m/s^2": 1.0,
        "g": GRAVITY,
        "mg": GRAVITY / 1000,
        "cm/s^2": 0.01,
        "mm/s^2": 1e-3,
        "ft/s^2": 0.3048,
    },
    "gyro": {"rad/s": 1.0, "deg/s": DEGREE, "mdeg/s": DEGREE / 1000, "mrad/s": 1e-3, "rpm": math.tau / 60},
    "mag": {"uT": 1.0, "nT": 1e-3, "mT": 1e3, "T": 1e6, "gauss": 100.0, "mgauss": 0.1},
}
SPELLINGS = {
    **{"m/s^2": "ms2 mss msec2 mps2 mpers2", "cm/s^2": "cms2", "mm/s^2": "mms2", "ft/s^2": "fts2"},
    **{"g": "g gs gforce", "mg": "mg millig", "rad/s": "rads radsec radianss radianssec radps rads1 radpers"},
    **{
        "deg/s": "degs dps degsec degreess degreessec degrees1 degs1 degpers degps os",
        "mdeg/s": "mdps mdegs",
    },
    **{"mrad/s": "mrads", "rpm": "rpm", "uT": "ut microtesla", "nT": "nt", "mT": "mt", "T": "t tesla"},
    **{"gauss": "gauss ga", "mgauss": "mgauss milligauss", "s": "s sec secs second seconds"},
    **{"ms": "ms msec msecs millis millisecs millisecond milliseconds", "min": "min minutes", "h": "h hours"},
    **{"us": "us usec micros microsecond microseconds", "ns": "ns nsec nanos nanosecond nanoseconds"},
    "other": "au counts count lsb raw ticks nounits localflux local deg degc hpa kpa pa mv v m bpm",
}
GARBLE = r"[^ -~]*(?:[^\W -~]|[?\ufffd])(?:1⁄4|[^ -~]|\?)*"
GARBLED = {"?t": "uT", "?s": "us", "?/s": "deg/s", "?/sec": "deg/s", "m/s?": "m/s^2"}
UNITS = {spelling: unit for unit, spellings in SPELLINGS.items() for spelling in spellings.split()}


def _folded(text: str) -> str:
    # Â comes before µ, ° and ² in UTF-8 that was once opened as a code page.
    folded = unicodedata.normalize("NFKC", text.replace("Â", "")).casefold()
    return folded.replace("μ", "u").replace("°", "deg").strip("([ ])")


def is_garbled(text: str) -> bool:
    """Whether a unit has characters that a wrong encoding made of its µ, ° or ²."""
    return re.search(GARBLE, _folded(text)) is not None


def unit_named(text: str) -> str:
    """The usual spelling of a unit, ``other`` for one that is never converted, or an empty string."""
    folded = _folded(text)
    if folded == "m/s":
        return "other"
    if is_garbled(text):
        return GARBLED.get(re.sub(GARBLE, "?", folded), "")
    return UNITS.get(re.sub(r"[^a-z0-9]", "", folded), "")


def is_unit(cell: str) -> bool:
    """Whether a cell could belong to a row of units."""
    return bool(unit_named(cell))


def quantity(modality: str) -> str:
    """The modality whose physical units this one has."""
    return "acc" if modality in ("linear_acc", "total_acc", "gravity") else modality


def modality_measured_in(unit: str) -> str:
    """The modality that a physical unit implies, or an empty string."""
    return next((modality for modality, factors in FACTORS.items() if unit in factors), "")


def conversion(modality: str, unit: str) -> tuple[float, float] | None:
    """The factor and offset that give the standard unit, or ``None`` if they are not known."""
    if modality == "mag":
        unit = {"g": "gauss", "mg": "mgauss"}.get(unit, unit)
    factor = FACTORS.get(quantity(modality), {}).get(unit)
    return None if factor is None else (factor, 0.0)


def stated_conversion(modality: str, stated: object) -> tuple[float, float] | None:
    """The conversion for a value of ``data.physical_units``: a unit, a factor, or ``[factor, offset]``."""
    if isinstance(stated, str):
        known = conversion(modality, unit_named(stated))
        if known is None and stated != "unknown":
            choices = [*FACTORS.get(quantity(modality), ()), "unknown"]
            raise unknown_name(f"physical unit of {modality}", stated, choices)
        return known
    terms = list(stated) if isinstance(stated, Sequence) else [stated, 0.0]
    numbers = [float(term) for term in terms if isinstance(term, Real) and math.isfinite(term)]
    if len(terms) != 2 or len(numbers) != 2 or not numbers[0]:
        raise HarnetError(f"data.physical_units needs a unit, a factor or [factor, offset], not {stated!r}.")
    return numbers[0], numbers[1]
