"""Plots of sample signals, and of labels along time."""

from __future__ import annotations

import re
import textwrap
import warnings
from collections import defaultdict
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from harnet.data.dataset import UNLABELLED, Dataset, Recording
from harnet.data.windows import run_edges
from harnet.report.figures.chart import Chart
from harnet.report.figures.style import label as short_label
from harnet.report.wording import SIMULATED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SAMPLE_SECONDS = 6.0
MOST_CLASSES, MOST_UNITS, MOST_SENSORS, MOST_POINTS = 24, 10, 6, 1500


def _save(path: Path, dataset: Dataset, draw: Callable[[Figure], None]) -> None:
    if notice := Chart("", "", SIMULATED * dataset.simulated, "", draw).save(path):
        warnings.warn(notice, stacklevel=1)


def draw_bouts(
    axes: Axes, names: Sequence[str], label: np.ndarray, start: np.ndarray, end: np.ndarray
) -> None:
    """One lane for each label that occurs, with a bar for each of its bouts. -1 takes the last name."""
    lanes = sorted(set(label.tolist()), key=lambda index: index % len(names))
    for lane, index in enumerate(lanes):
        bars = np.column_stack([start, end - start])[label == index]
        colour = "0.6" if index < 0 else f"C{index % 10}"
        axes.broken_barh(bars.tolist(), (lane - 0.4, 0.8), color=colour, linewidth=0.3)
    axes.set_yticks(range(len(lanes)), [short_label(names[index]) for index in lanes])
    axes.set_ylim(len(lanes) - 0.5, -0.5)


def plot_signals(dataset: Dataset, folder: Path) -> list[Path]:
    """Save the longest recording as a whole, and for each unit a few seconds of every class."""
    units: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for index, channel in enumerate(dataset.channels):
        units[channel.unit][channel.modality].append(index)
    sensors = [columns for modalities in units.values() for columns in modalities.values()]
    paths = [folder / "recording.png"]
    _plot_recording(dataset, sensors[:MOST_SENSORS], paths[0])
    samples = _samples(dataset)
    for number, (unit, modalities) in enumerate(list(units.items())[:MOST_UNITS], start=1):
        paths.append(folder / f"signals_{number}_{re.sub(r'[^A-Za-z0-9]+', '_', unit)[:40]}.png")
        _plot_classes(dataset, list(modalities.values())[:MOST_SENSORS], samples, paths[-1])
    return paths


def _samples(dataset: Dataset) -> dict[str, np.ndarray]:
    """The middle of each class's longest run."""
    longest: dict[int, np.ndarray] = {}
    for recording in dataset.recordings:
        edges = run_edges(recording.labels)
        labels, lengths = recording.labels[edges[:-1]], np.diff(edges)
        for label in np.unique(labels).tolist():
            run = np.argmax(lengths * (labels == label))
            if lengths[run] > len(longest.get(label, ())):
                longest[label] = recording.signal[edges[run] : edges[run + 1]]
    length = max(round(SAMPLE_SECONDS * dataset.rate), 16)
    names = (*dataset.classes, "(no label)")
    order = sorted(longest, key=lambda label: (label == UNLABELLED, label))[:MOST_CLASSES]
    return {
        names[label]: longest[label][max(0, (len(longest[label]) - length) // 2) :][:length]
        for label in order
    }


def _sensor_name(dataset: Dataset, columns: Sequence[int]) -> str:
    channel = dataset.channels[columns[0]]
    return short_label(f"{channel.unit} {channel.modality}") + (
        f" ({short_label(channel.physical_unit)})" if channel.physical_unit else ""
    )


def _draw_signal(
    axes: Axes, dataset: Dataset, signal: np.ndarray, columns: Sequence[int], start: float
) -> None:
    """A line a channel; where samples outnumber pixels, the band between their extremes."""
    axes.set_xmargin(0)
    firsts = np.arange(0, len(signal), -(-len(signal) // MOST_POINTS))
    time = start + firsts / dataset.rate
    for colour, column in enumerate(columns[:10]):
        values = signal[:, column]
        if len(firsts) == len(signal):
            axes.plot(time, values, color=f"C{colour}", linewidth=0.8)
        else:
            low, high = np.minimum.reduceat(values, firsts), np.maximum.reduceat(values, firsts)
            axes.fill_between(time, low, high, color=f"C{colour}", alpha=0.6, linewidth=0.5)


def _legend(axes: Axes, dataset: Dataset, columns: Sequence[int]) -> None:
    names = [short_label(dataset.channels[i].axis or dataset.channels[i].name, 16) for i in columns[:10]]
    handles = [*axes.lines, *axes.collections][: len(names)]
    axes.legend(
        handles,
        names,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        frameon=False,
        borderaxespad=0,
        handlelength=1,
        columnspacing=0.8,
    )


def _plot_classes(
    dataset: Dataset, sensors: Sequence[Sequence[int]], samples: dict[str, np.ndarray], path: Path
) -> None:
    def draw(figure: Figure) -> None:
        figure.set_size_inches(2 + 3.6 * len(sensors), 1.0 + 0.75 * len(samples))
        grid = figure.subplots(len(samples), len(sensors), sharex=True, squeeze=False)
        for row, (name, signal) in zip(grid, samples.items(), strict=True):
            row[0].set_ylabel(textwrap.fill(short_label(name, 48), 16), rotation=0, ha="right", va="center")
            for axes, columns in zip(row, sensors, strict=True):
                _draw_signal(axes, dataset, signal, columns, 0)
                axes.locator_params(axis="y", nbins=3)
        figure.align_ylabels(grid[:, 0])
        for top, bottom, columns in zip(grid[0], grid[-1], sensors, strict=True):
            top.set_title(_sensor_name(dataset, columns), loc="left")
            _legend(top, dataset, columns)
            bottom.set_xlabel("Time (s)")

    _save(path, dataset, draw)


def _plot_recording(dataset: Dataset, sensors: Sequence[Sequence[int]], path: Path) -> None:
    recording: Recording = max(dataset.recordings, key=lambda r: len(r.signal))
    edges = run_edges(recording.labels)
    labels, times = recording.labels[edges[:-1]], recording.start + edges / dataset.rate
    heights = [0.3 + 0.16 * min(len(np.unique(labels)), 60), *[1.2] * len(sensors)]

    def draw(figure: Figure) -> None:
        figure.set_size_inches(11, 0.7 + sum(heights))
        lanes, *rows = figure.subplots(len(heights), sharex=True, height_ratios=heights, squeeze=False)[:, 0]
        draw_bouts(lanes, (*dataset.classes, "(no label)"), labels, times[:-1], times[1:])
        for axes, columns in zip(rows, sensors, strict=True):
            _draw_signal(axes, dataset, recording.signal, columns, recording.start)
            axes.set_title(_sensor_name(dataset, columns), loc="left")
            _legend(axes, dataset, columns)
        rows[-1].set_xlabel(
            f"Time (s) in {short_label(recording.name, 100)}, the longest stretch without a gap"
        )

    _save(path, dataset, draw)
