"""Sensor subsets, derived from whatever channels the data has."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

from harnet.data.dataset import Channel
from harnet.errors import HarnetError, check_choice, check_number, unknown_name

COMBINE = ("none", "single_units", "units", "modalities", "units_or_modalities", "all", "search")
#: A search tries as many sets of a size as extending so many sets of the size before would give.
BEAM = 2
MOST_SUBSETS = 20_000
#: Some units and some modalities.
Pair = tuple[tuple[str, ...], tuple[str, ...]]


@dataclass(frozen=True)
class Subset:
    """Some channels by index, and their units and modalities joined by ``+`` in the data's order."""

    channels: tuple[int, ...]
    units: str
    modalities: str


@dataclass(frozen=True)
class Sensors:
    """Which channels to use, and which combinations of them to compare.

    Args:
        units: Only these body sites; ``None`` takes all.
        modalities: Only these kinds of sensor; ``None`` takes all.
        channels: Only these channels, by name; ``None`` takes all.
        combine: ``none`` (one subset), ``single_units``, every combination of ``units`` or of
            ``modalities``, both of those lists (``units_or_modalities``), ``all`` joint combinations, or a
            ``search`` for the best set of units of each size.
        max_units: Compare only sets of at most so many units.
        required: Units that every set has.
    """

    units: Sequence[str] | None = None
    modalities: Sequence[str] | None = None
    channels: Sequence[str] | None = None
    combine: str = "none"
    max_units: int | None = None
    required: Sequence[str] | None = None

    def __post_init__(self) -> None:
        if self.max_units is not None:
            check_number(
                "sensors.max_units", self.max_units, at_least=max(1, len(self._required)), whole=True
            )
        if (self.max_units or self.required) and self.combine in ("none", "modalities"):
            raise HarnetError(
                "sensors.max_units and sensors.required choose among sets of units. Add sensors=search."
            )
        check_choice("sensors.combine", self.combine, COMBINE)

    @property
    def _required(self) -> set[str]:
        return set(
            map(
                str,
                self.required
                if isinstance(self.required, list | tuple)
                else [self.required] * bool(self.required),
            )
        )

    def select(self, channels: Sequence[Channel]) -> list[int]:
        """The indices of the channels that are left, in the data's order."""
        kept = set(range(len(channels)))
        for setting, attribute, wanted in (
            ("units", "unit", self.units),
            ("modalities", "modality", self.modalities),
            ("channels", "name", self.channels),
        ):
            if wanted is None:
                continue
            values = [getattr(channel, attribute) for channel in channels]
            names = [str(name) for name in (wanted if isinstance(wanted, list | tuple) else [wanted])]
            for name in names:
                if name not in values:
                    raise unknown_name(f"name in sensors.{setting}", name, dict.fromkeys(values))
            kept &= {index for index, value in enumerate(values) if value in names}
        if not kept:
            raise HarnetError(
                "No channel matches sensors.units, sensors.modalities and sensors.channels together. "
                "`harnet inspect` lists the channels."
            )
        return sorted(kept)

    def subsets(self, channels: Sequence[Channel]) -> list[Subset]:
        """The distinct, non-empty subsets to compare. For a search, those that it starts with."""
        units, modalities = self._names(channels)
        for name in self._required:
            check_choice("name in sensors.required", name, units)
        pairs: list[Pair] = []
        if self.combine == "none":
            pairs += [(units, modalities)]
        if self.combine in ("single_units", "search"):
            pairs += (
                [((*self._required,), modalities)] if self._required else [((u,), modalities) for u in units]
            )
        if self.combine in ("units", "units_or_modalities"):
            pairs += product(_combinations(units, self.max_units), [modalities])
        if self.combine in ("modalities", "units_or_modalities"):
            pairs += product([units], _combinations(modalities))
        if self.combine == "all":
            sets = _combinations(units, self.max_units)
            _check_count(len(sets) * (2 ** len(modalities) - 1))
            pairs += product(sets, _combinations(modalities))
        most = self.max_units or len(units)
        return self._made(
            channels, [pair for pair in pairs if self._required <= set(pair[0]) and len(pair[0]) <= most]
        )

    def later_rounds(self, channels: Sequence[Channel]) -> list[int]:
        """How many subsets a search tries at each size after its first."""
        units, fixed = len(self._names(channels)[0]), len(self._required)
        sizes = (
            range(max(fixed, 1) + 1, min(self.max_units or units, units) + 1)
            if self.combine == "search"
            else ()
        )
        counts = [1 if fixed else units]
        for size in sizes:  # two sets have at most one extension in common
            free = units - size + 1
            counts.append(
                min(math.comb(units - fixed, size - fixed), BEAM * free - 1 if counts[-1] > 1 else free)
            )
        return counts[1:]

    def extended(self, channels: Sequence[Channel], ranked: Sequence[Subset], count: int) -> list[Subset]:
        """So many sets with one more unit, from the best of ``ranked`` on."""
        units, modalities = self._names(channels)
        parents = [{channels[index].unit for index in subset.channels} for subset in ranked]
        pairs = [((*parent, unit), modalities) for parent in parents for unit in units if unit not in parent]
        return self._made(channels, pairs)[:count]

    def _names(self, channels: Sequence[Channel]) -> Pair:
        kept = [channels[index] for index in self.select(channels)]
        return tuple(dict.fromkeys(c.unit for c in kept)), tuple(dict.fromkeys(c.modality for c in kept))

    def _made(self, channels: Sequence[Channel], pairs: Sequence[Pair]) -> list[Subset]:
        kept, (units, modalities) = self.select(channels), self._names(channels)
        chosen = dict.fromkeys(
            tuple(i for i in kept if channels[i].unit in some_units and channels[i].modality in kinds)
            for some_units, kinds in pairs
        )
        return [
            Subset(
                indices,
                "+".join(unit for unit in units if any(channels[i].unit == unit for i in indices)),
                "+".join(kind for kind in modalities if any(channels[i].modality == kind for i in indices)),
            )
            for indices in chosen
            if indices
        ]


def _combinations(names: tuple[str, ...], most: int | None = None) -> list[tuple[str, ...]]:
    sizes = range(1, min(most or len(names), len(names)) + 1)
    _check_count(sum(math.comb(len(names), size) for size in sizes))
    return [some for size in sizes for some in combinations(names, size)]


def _check_count(count: int) -> None:
    if count > MOST_SUBSETS:
        raise HarnetError(
            f"That makes {count:,} sensor subsets, and the limit is {MOST_SUBSETS:,}. "
            "Use sensors=search, or narrow them with sensors.max_units or sensors.units=[...]."
        )
