"""Find the columns that are channels, with their sensor unit, modality and axis."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from harnet.data.dataset import Channel
from harnet.data.physical_units import modality_measured_in, quantity, unit_named
from harnet.data.table import names
from harnet.data.table.files.raw_table import RawTable, is_number
from harnet.data.table.files.sources import natural_order
from harnet.data.table.findings import Findings, quoted, some
from harnet.data.table.names import Signal
from harnet.errors import HarnetError, unknown_name

DEFAULT_UNIT = "sensor"
UNKNOWN_MODALITY = "signal"
INERTIAL = ("acc", "total_acc", "gyro", "mag", "linear_acc", "gravity")
MAX_NUMBERED_SENSORS = 31
CHANNEL_FIELDS = ("unit", "modality", "axis", "physical_unit")


def make_channel(unit: str, modality: str, axis: str, physical_unit: str = "") -> Channel:
    """A channel named after what it is, so that the name does not depend on the file's spelling."""
    parts = (unit if unit != DEFAULT_UNIT else "", modality if modality != UNKNOWN_MODALITY else "", axis)
    return Channel("_".join(filter(None, parts)) or modality, unit, modality, axis, physical_unit)


def canonical_order(channel: Channel) -> tuple[Any, ...]:
    """A sort key: from the trunk outwards and right before left, then acc, gyro and mag, then by axis."""
    found = names.words(channel.unit)
    part = min((names.BODY_PARTS.index(word) for word in found if word in names.BODY_PARTS), default=99)
    modality = INERTIAL.index(channel.modality) if channel.modality in INERTIAL else 99
    site = part, "upper" not in found, "left" in found, natural_order(channel.unit)
    return *site, modality, channel.modality, natural_order(channel.axis)


def is_stepwise(values: np.ndarray) -> bool:
    """Whether numbers are whole and rarely change, as codes for labels and subjects are."""
    return bool((values % 1 == 0).all() and (np.diff(values) != 0).sum() <= 0.05 * len(values) - 1)


def is_rising(values: np.ndarray) -> bool:
    """Whether numbers go up as times and counters do."""
    steps = np.diff(values)
    if len(steps) < 2:
        return False
    if np.median(values) > 9e8:
        return bool((steps >= 0).mean() > 0.7)
    typical = np.median(steps)
    even = np.abs(steps - typical) <= (0.5 if len(steps) >= 20 else 0.05) * typical
    return bool(typical > 0 and (steps >= 0).mean() >= 0.9 and even.mean() >= 0.7)


def described(description: object, header: str) -> Signal:
    """A channel that the user chose: by its header alone, by another name, or field by field."""
    signal = names.signal_named(header)
    if isinstance(description, Channel):
        description = {field: value for field, value in asdict(description).items() if field != "name"}
    if isinstance(description, Mapping):
        for field in description:
            if field not in CHANNEL_FIELDS:
                raise unknown_name("field of data.channels", field, CHANNEL_FIELDS)
        given = {field: str(value) for field, value in description.items() if value is not None}
        unit = unit_named(stated := given.get("physical_unit", ""))
        if stated and not unit:
            raise unknown_name(
                "physical_unit in data.channels", stated, ("g", "m/s^2", "deg/s", "rad/s", "uT")
            )
        guess = described(None, header)
        modality, axis = given.get("modality", guess.modality), given.get("axis", guess.axis)
        return Signal(given.get("unit", guess.site), modality, axis, unit or signal.unit)
    if description is not None:
        renamed = described(None, str(description))
        return replace(renamed, unit=renamed.unit or signal.unit)
    if signal.modality == "other" or not (signal.modality or signal.axis):
        return Signal(
            "", UNKNOWN_MODALITY, names.joined(names.words(names.split_unit(header)[0])), signal.unit
        )
    return signal


def guess_named(table: RawTable, headers: Sequence[str], free: Sequence[int]) -> dict[int, Signal]:
    """The inertial channels among the ``free`` columns, or else every column that could be a signal."""
    found = {column: names.signal_named(headers[column]) for column in free}
    sided = {c: side[1].upper() for c in free if (side := re.fullmatch(r"(?i)([lr])[\W_][xyz]", headers[c]))}
    if "R" in sided.values():  # Beside r_x, l_x is the left one and not linear acceleration.
        found |= {column: Signal(side, "", found[column].axis) for column, side in sided.items()}
    sure = {column: signal for column, signal in found.items() if signal.modality in INERTIAL and signal.axis}
    sizes = Counter((signal.site, signal.modality) for signal in sure.values())
    # A lone column of text, such as "my notes", only sounds like an axis.
    sure = {c: s for c, s in sure.items() if sizes[s.site, s.modality] > 1 or table.numbers(c) is not None}
    named = {replace(signal, unit="") for signal in sure.values()}
    for column, signal in found.items():
        triple = sum(
            other.site == signal.site and not other.modality and bool(other.axis) for other in found.values()
        )
        placed = not signal.site or names.site_in(names.words(signal.site))
        # Beside acc_x, a bare x is something else, such as a position.
        bare = signal.axis and not signal.modality and replace(signal, modality="acc", unit="") not in named
        if bare and triple >= 2 and (placed or not _has_modality(sure)):
            sure[column] = signal
        elif bare and triple >= 2 and (modality := _unfamiliar_sensor(signal, found, named)):
            sure[column] = replace(signal, site="", modality=modality)
    have = {signal.modality or "acc" for signal in sure.values()}
    axisless = {c: s for c, s in found.items() if s.modality in set(INERTIAL) - have and not s.axis}
    if sure:  # Beside real axes, a lone "acc" or "mag" is a magnitude.
        kinds = [signal.modality for signal in axisless.values()]
        axisless = {column: signal for column, signal in axisless.items() if kinds.count(signal.modality) > 1}
    sure |= _numbered_axes({c: s for c, s in axisless.items() if table.numbers(c) is not None})
    if len({s.site for s in sure.values() if re.fullmatch(r"sensor\d+", s.site)}) > MAX_NUMBERED_SENSORS:
        raise HarnetError(
            f"{table.name} seems to hold a whole window in each row ({some(headers[c] for c in sure)}), and "
            "a table needs one sample a row. Give windows to harnet.from_arrays, or if each number is a "
            "sensor, list the columns in data.channels."
        )
    if sure:
        best: dict[tuple[str, str, str], int] = {}
        for s in sure.values():
            best[s.site, s.modality, s.axis] = min(s.rank, best.get((s.site, s.modality, s.axis), s.rank))
        return {column: s for column, s in sure.items() if s.rank == best[s.site, s.modality, s.axis]}
    return {column: described(None, headers[column]) for column in free if _could_be_signal(table, column)}


def needed_by_model(signals: dict[int, Signal], wanted: Sequence[Channel]) -> dict[int, Signal]:
    """Without the sensors that a model plainly does not take, whose gaps would cost it windows."""
    kinds = {quantity(channel.modality) for channel in wanted}
    sites = {channel.unit.casefold() for channel in wanted}
    placed = sites <= {signal.site.casefold() for signal in signals.values()}
    spelt = {channel.name.casefold() for channel in wanted}

    def is_spare(signal: Signal) -> bool:
        other_kind = signal.modality in INERTIAL and quantity(signal.modality) not in kinds
        elsewhere = placed and signal.site != "" and signal.site.casefold() not in sites
        name = make_channel(signal.site, signal.modality, signal.axis).name
        return (other_kind or elsewhere) and name.casefold() not in spelt

    return {
        column: signal for column, signal in signals.items() if not (wanted and is_spare(signal))
    } or signals


def _unfamiliar_sensor(signal: Signal, found: Mapping[int, Signal], named: set[Signal]) -> str:
    """Beside named sensors, the only columns in deg/s or µT are the gyroscope or the magnetometer."""
    modality = modality_measured_in(signal.unit)
    alone = all(other.site == signal.site for other in found.values() if other.unit == signal.unit)
    others = {(other.site, other.modality == modality) for other in named}
    return modality if modality in ("gyro", "mag") and alone and others == {("", False)} else ""


def with_shared_units(signals: Mapping[int, Signal]) -> dict[int, Signal]:
    """In ``x,y,z(deg/s)``, the one physical unit holds for all the sensor's axes."""
    units: dict[tuple[str, str], set[str]] = defaultdict(set)
    for signal in signals.values():
        units[signal.site, signal.modality] |= (
            {signal.unit} if signal.unit and signal.axis in names.AXES else set()
        )
    return {
        column: replace(signal, unit=min(own))
        if len(own := units[signal.site, signal.modality]) == 1 and signal.axis in names.AXES
        else signal
        for column, signal in signals.items()
    }


def _has_modality(signals: Mapping[int, Signal]) -> bool:
    return any(signal.modality for signal in signals.values())


def _numbered_axes(signals: dict[int, Signal]) -> dict[int, Signal]:
    """``acc_1, acc_2, acc_3`` are one sensor's axes; any other count of numbers is that many sensors."""
    sensors: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for column, signal in signals.items():
        if found := re.fullmatch(r"(?:sensor|(.*?))(\d)", signal.site):
            sensors[found[1] or "", signal.modality][found[2]] = column
    for (site, _), columns in sensors.items():
        if "".join(sorted(columns)) in ("012", "123"):
            for axis, (_, column) in zip(names.AXES, sorted(columns.items()), strict=True):
                signals[column] = replace(signals[column], site=site.rstrip("_"), axis=axis)
            norms = re.compile(
                rf"(sensor|{re.escape(site)})[{''.join(columns)}]{{2,3}}"
            )  # acc_012, of those axes
            signals = {c: signal for c, signal in signals.items() if not norms.fullmatch(signal.site)}
    return signals


def _could_be_signal(table: RawTable, column: int) -> bool:
    header = table.names[column] if table.names else ""
    values = table.numbers(column)
    about_something_else = set(names.words(header)) & names.NOT_SIGNALS
    known_role = names.role_named(header) and not any(word.isdigit() for word in names.words(header))
    if not header or about_something_else or known_role or values is None or len(values) < 2:
        return False
    return not (is_stepwise(values) or is_rising(values) or (np.diff(values) != 0).mean() < 0.01)


def guess_unnamed(table: RawTable, free: Sequence[int]) -> dict[int, Signal]:
    """Channels by their count alone: three are one sensor's axes, and six are acc then gyro."""
    if len(free) == 3:
        return {column: Signal(axis=axis) for column, axis in zip(free, names.AXES, strict=True)}
    if len(free) == 6:
        pairs = [Signal("", modality, axis) for modality in ("acc", "gyro") for axis in names.AXES]
        return dict(zip(free, pairs, strict=True))
    return {column: described(None, table.title(column)) for column in free}


def check_signals(table: RawTable, signals: Mapping[int, Signal]) -> None:
    """Refuse a channel that holds text, and two columns that claim to be the same channel."""
    seen: dict[tuple[str, str, str], int] = {}
    for column, signal in signals.items():
        if table.numbers(column) is None and len(cells := table.sample(column)):
            example = next((cell for cell in map(str, cells) if not is_number(cell)), cells[0])
            raise HarnetError(
                f"{table.name}: column '{table.title(column)}' holds {quoted(example)} and the like, not "
                "numbers. Check data.channels, data.separator and data.decimal."
            )
        if (other := seen.setdefault((signal.site, signal.modality, signal.axis), column)) != column:
            raise HarnetError(
                f"{table.name}: columns {other + 1} ('{table.title(other)}') and {column + 1} "
                f"('{table.title(column)}') seem to be the same channel. Choose with data.channels=[...], "
                "or name each one, as in "
                f"'data.channels={{{other + 1}:wrist_acc_x,{column + 1}:ankle_acc_x}}'."
            )


def note_guess(table: RawTable, signals: Mapping[int, Signal], findings: Findings) -> None:
    """Warn of channels that were chosen without a familiar name to go by."""
    remedy = "data.channels" if table.names else "data.columns"
    if any(signal.modality == UNKNOWN_MODALITY for signal in signals.values()):
        chosen = some(table.title(column) for column in signals)
        findings.warn(
            f"no inertial channel is named, so the channels are {chosen}. {remedy} changes that.", table.name
        )
    elif not table.names and len(signals) == 6:
        findings.warn(
            f"no header, so six channels are taken as acc, then gyro. {remedy} changes that.", table.name
        )
