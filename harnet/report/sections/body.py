"""Which sensors, where: the units on a drawing of the body, placed by their names."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from harnet.report.figures.chart import Chart
from harnet.report.figures.style import (
    ACCENT,
    FAINT,
    MUTED,
    SOFT,
    WHITE,
    label,
)
from harnet.report.scores.analysis import Contribution, smallest_within
from harnet.report.scores.comparisons import Comparison
from harnet.report.wording import percent, points
from harnet.text import listing

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: Words for a site, and its distance from the midline and from the top of a body 200 tall. Earlier ones win.
SITES = {
    "upperarm biceps bicep": (28, 58),
    "lowerarm forearm": (36, 88),
    "upperleg thigh pocket": (12, 124),
    "lowerleg shin shank calf": (14, 168),
    "lowerback lumbar sacrum": (0, 88),
    "wrist watch": (39, 101),
    "hand finger": (41, 110),
    "elbow": (32, 73),
    "arm": (32, 73),
    "shoulder": (21, 40),
    "ankle": (14, 186),
    "foot shoe heel toe": (17, 196),
    "knee leg": (13, 146),
    "hip": (15, 102),
    "waist belt pelvis": (0, 96),
    "abdomen belly stomach": (0, 78),
    "chest torso trunk sternum": (0, 55),
    "back": (0, 66),
    "neck": (0, 31),
    "ear": (10, 15),
    "head forehead": (0, 10),
}
#: Abbreviations that data sets share.
CODES = {
    f"{side[0]}{code}": f"{side} {site}"
    for side in ("left", "right")
    for code, site in (("ua", "upperarm"), ("la", "lowerarm"), ("ul", "upperleg"), ("ll", "lowerleg"))
}
#: Alone, ``LA`` could be an ankle, so these count only beside a leg's.
SHORT_CODES = {"t": "torso", "ra": "right arm", "la": "left arm", "rl": "right leg", "ll": "left leg"}
SIDES = {"right": -1, "r": -1, "left": 1, "l": 1}
TRUNK = np.array([(-17, 42), (17, 42), (12, 80), (14, 104), (-14, 104), (-12, 80)])
#: The left limbs, each with its thickness.
LIMBS = (
    (np.array([(22, 41), (32, 73), (41, 110)]), 10),
    (np.array([(10, 106), (13, 146), (14, 190), (19, 196)]), 13),
    (np.array([(0, 20), (0, 40)]), 9),
)
HEIGHT, HALF_WIDTH, REACH, LINE = 204, 52, 170, 9.5


@dataclass(frozen=True)
class Site:
    """``x`` is negative on the subject's right, who faces the reader. A limb's site may lack its side."""

    x: float
    y: float
    sided: bool


def sites(units: list[str]) -> dict[str, Site]:
    """Those of the units whose names say where they are."""
    codes = CODES | (SHORT_CODES if {"rl", "ll"} & {unit.lower() for unit in units} else {})
    found = {}
    for unit in units:
        spelt = codes.get(unit.lower()) or re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unit).lower()
        spelt = re.sub(r"(left|right)", r" \1 ", spelt)
        words = re.findall("[a-z]+", re.sub(r"(upper|lower)[^a-z]*", r"\1", spelt))
        side = next((SIDES[word] for word in words if word in SIDES), 0)
        if place := next((place for names, place in SITES.items() if set(names.split()) & set(words)), None):
            found[unit] = Site((side or -1) * place[0], place[1], bool(side) or not place[0])
    return found


def body(comparison: Comparison, margin: float, gains: list[Contribution]) -> Chart | None:
    units = list(dict.fromkeys(channel["unit"] for channel in comparison.manifest.channels))
    placed, small = sites(units), smallest_within(comparison, margin)
    if not placed:
        return None
    lines = {
        unit: [unit, _modalities(comparison, unit, small.modalities if unit in small.units else ())]
        for unit in placed
    }
    for one in gains:
        figures = (("alone {}%", one.alone, percent), ("adds {}", one.gain.mean, points))
        if one.name in lines:
            lines[one.name] += [
                text.format(say(value)) for text, value, say in figures if not np.isnan(value)
            ]

    def draw(figure: Figure) -> None:
        axes, bottom = figure.add_axes((0, 0, 1, 1)), float(HEIGHT)
        _draw_body(axes)
        for side in (-1, 1):
            y = 0.0
            for unit in sorted(
                (u for u in placed if (placed[u].x >= 0) == (side > 0)), key=lambda u: placed[u].y
            ):
                y = max(placed[unit].y - 10, y)
                _draw_unit(axes, placed[unit], (side * HALF_WIDTH, y + 4), lines[unit], unit in small.units)
                y += LINE * len(lines[unit]) + 4
            bottom = max(bottom, y)
        # One unit is one point, and a strip at the bottom is left for the stamp.
        axes.set(xlim=(-REACH, REACH), ylim=(bottom + 14, -2))
        axes.set_axis_off()
        figure.set_size_inches(2 * REACH / 72, (bottom + 16) / 72)
        figure.set_layout_engine("none")

    note = "Units are placed by their names, on a subject who faces you."
    if set(placed) - set(small.units):
        note += " Blue units are in the smallest sensor set."
    if gains:
        note += f" Figures are the mean {comparison.measure_name} of a unit alone, and the points it adds."
    if unsided := [unit for unit, site in placed.items() if not site.sided]:
        note += f" The side is unknown for {listing(unsided)}."
    if unplaced := [unit for unit in units if unit not in placed]:
        note += f" The site is unknown for {listing(unplaced)}."
    return Chart("body", "Which sensors, where", comparison.title, note, draw)


def _modalities(comparison: Comparison, unit: str, needed: tuple[str, ...]) -> str:
    own = dict.fromkeys(c["modality"] for c in comparison.manifest.channels if c["unit"] == unit)
    return "+".join(modality for modality in own if modality in needed or not needed)


def _draw_body(axes: Axes) -> None:
    axes.plot(0, 14, "o", color=FAINT, markersize=24)
    axes.fill(*TRUNK.T, color=FAINT, linewidth=11, joinstyle="round")
    for limb, thickness in LIMBS:
        for side in (-1, 1):
            axes.plot(side * limb[:, 0], limb[:, 1], color=FAINT, linewidth=thickness, solid_capstyle="round")


def _draw_unit(axes: Axes, site: Site, place: tuple[float, float], lines: list[str], needed: bool) -> None:
    (x, y), colour = place, ACCENT if needed else MUTED
    axes.plot([site.x, x - np.sign(x) * 3], [site.y, y], color=colour, linewidth=0.6)
    axes.plot(site.x, site.y, "o", color=colour, markersize=10, markeredgecolor=WHITE, markeredgewidth=1)
    for row, line in enumerate(lines):
        style: dict[str, Any] = (
            {"color": ACCENT if needed else SOFT, "weight": "bold"} if not row else {"color": SOFT}
        )
        axes.text(
            x,
            y + LINE * row,
            label(line, 22),
            size=7.5,
            ha="right" if x < 0 else "left",
            va="center",
            **style,
        )
