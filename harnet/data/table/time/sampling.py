"""Sample a stream on an even grid, interpolating only where its rows do not lie on it."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from harnet.data import resample
from harnet.data.table.schema.streams import SensorStream
from harnet.data.table.time.chunk_boundaries import TimeGrid
from harnet.data.table.time.repair import Piece
from harnet.errors import HarnetError

BLOCK_SAMPLES = 1 << 15
SAME_RATE = 0.02  # Rates this close need no filter between them.
STAMP_PERIODS = 2  # How far off a logger's stamp for a block of samples may be.
ENDLESS = 10**10
Sampled = tuple[np.ndarray, np.ndarray]


@dataclass(frozen=True)
class Span:
    """A stretch of time in which every stream of a recording has a piece."""

    pieces: tuple[Piece, ...]
    start: float
    end: float


def sample(piece: Piece, span: Span, rate: float, slack: float) -> Sampled:
    """The piece's values and labels during the span, at ``rate``."""
    own = _own_rate(piece.stream.times[piece.rows], piece.stream.rate, rate)
    count = math.floor((span.end - span.start) * own + slack) + 1
    _check_count(piece, count * max(1, rate / own), rate)
    values, labels = _on_grid(piece, span.start, range(count), own, slack)
    if own == rate:
        return values, labels
    return resample.resample_signal(values, own, rate), resample.resample_labels(labels, own, rate)


def sample_long(span: Span, rate: float, lines: range, grid: TimeGrid) -> tuple[Span, int, Sampled]:
    """As ``sample`` for a stream alone, but block by block, so that no sample depends on rows far away.

    Returns:
        The span from its true start, the number of the first sample at ``lines``, and those samples.
    """
    piece = span.pieces[0]
    times = piece.stream.times[piece.rows]
    if piece.lines[0] < lines.start and grid.start is not None:
        span, own, first = replace(span, start=grid.start), grid.own, grid.done
    else:
        span = replace(span, start=float(times[np.searchsorted(piece.lines, lines.start)]))
        own, first = _own_rate(times[:BLOCK_SAMPLES], piece.stream.rate, rate), 0
    count = math.floor((span.end - span.start) * own + 0.5) + 1
    end, grid.start = resample.resampled_length(count, own, rate), None
    if piece.lines[-1] >= lines.stop:
        end = min(end, math.ceil((times[np.searchsorted(piece.lines, lines.stop)] - span.start) * rate))
        grid.start, grid.own, grid.done = span.start, own, end
    _check_count(piece, (end - first) * max(1, own / rate), rate)
    if end <= first:
        return span, first, (piece.stream.values[:0], piece.stream.labels[:0])
    steps = resample.filter_steps(own, rate, ENDLESS)
    reach = 0 if own == rate else math.ceil((resample.FILTER_PERIODS + 2) * max(1, own / rate))
    low = max(0, math.floor(first * (own / rate)) - reach) // steps[1] * steps[1]
    high = min(count, math.ceil(end * (own / rate)) + reach)
    blocks = [
        _on_grid(piece, span.start, range(block, min(count, block + BLOCK_SAMPLES)), own, 0.5)
        for block in range(low // BLOCK_SAMPLES * BLOCK_SAMPLES, high, BLOCK_SAMPLES)
    ]
    values, labels = (
        np.concatenate(column)[low % BLOCK_SAMPLES :][: high - low] for column in zip(*blocks, strict=True)
    )
    if own != rate:
        values = resample.resample_span(values, low, range(first, end), own, rate, steps)
        labels = labels[
            np.minimum(np.rint(np.arange(first, end) * (own / rate)).astype(np.int64), high - 1) - low
        ]
    return span, first, (values, labels)


def keep_stored_samples(stream: SensorStream) -> None:
    """Give a device's samples the even rate at which they truly ran, if there is one."""
    times, every = stream.times, range(len(stream))
    if len(times) < 2 or times[-1] <= times[0] or _is_even(times, times[0], every, stream.rate, 0.5):
        return
    rate = round(float((len(times) - 1) / (times[-1] - times[0])), 2)
    if rate and _is_even(times, times[0], every, rate, STAMP_PERIODS):
        stream.rate, stream.times = rate, times[0] + np.arange(len(times)) / rate


def _own_rate(times: np.ndarray, usual: float, rate: float) -> float:
    # A stretch that runs faster than the rest of its file must be filtered too.
    actual = (len(times) - 1) / float(times[-1] - times[0]) if len(times) > 20 else 0
    own = actual if actual > 1.05 * usual else usual
    return rate if abs(own / rate - 1) <= SAME_RATE else own


def _check_count(piece: Piece, count: float, rate: float) -> None:
    if count > resample.MAX_UPSAMPLING * (len(piece.lines) + 10):
        raise HarnetError(
            f"{piece.stream.file} would need over {resample.MAX_UPSAMPLING} times its samples at "
            f"{rate:g} Hz, which is the limit. Check data.resample, data.max_gap and data.time_unit."
        )


def _on_grid(piece: Piece, start: float, samples: range, rate: float, slack: float) -> Sampled:
    stream = piece.stream
    times, values, labels = stream.times[piece.rows], stream.values[piece.rows], stream.labels[piece.rows]
    first = int(np.searchsorted(times, start + (samples.start - slack) / rate))
    rows = slice(first, first + len(samples))
    if _is_even(times[rows], start, samples, rate, slack):
        return values[rows], labels[rows]
    signal, nearest = np.empty((len(samples), values.shape[1]), np.float32), np.empty(len(samples), np.int32)
    for at in range(0, len(samples), BLOCK_SAMPLES):
        block, rows = samples[at : at + BLOCK_SAMPLES], slice(at, at + BLOCK_SAMPLES)
        signal[rows], nearest[rows] = _interpolate(
            times, values, labels, start + np.arange(block.start, block.stop) / rate
        )
    return signal, nearest


def _is_even(times: np.ndarray, start: float, samples: range, rate: float, slack: float) -> bool:
    return len(times) == len(samples) and all(
        np.abs(
            (block := times[at : at + BLOCK_SAMPLES]) - start - (samples[at] + np.arange(len(block))) / rate
        ).max()
        < slack / rate
        for at in range(0, len(samples), BLOCK_SAMPLES)
    )


def _interpolate(times: np.ndarray, values: np.ndarray, labels: np.ndarray, grid: np.ndarray) -> Sampled:
    """Cubic between evenly spaced rows, since straight lines dull fast motions; straight across holes."""
    last = len(times) - 1
    low, high = np.searchsorted(times, grid[[0, -1]], "right")
    below = np.clip(low + np.searchsorted(times[low:high], grid, "right") - 1, 0, max(0, last - 1))
    rows = [np.clip(below + shift, 0, last) for shift in (-1, 0, 1, 2)]
    moments = [times.take(index) for index in rows]
    before, step, after = (later - earlier for earlier, later in pairwise(moments))
    step = np.maximum(step, 1e-12)
    share = np.clip((grid - moments[1]) / step, 0, 1)
    share = np.where(np.abs(share - np.rint(share)) < 1e-3, np.rint(share), share)
    even = (np.abs(before / step - 1) < 0.25) & (np.abs(after / step - 1) < 0.25)
    bend, part = (even * share * (share - 1) / 6).astype(np.float32), share.astype(np.float32)
    earlier, left, right, later = (np.ascontiguousarray(values.take(index, axis=0).T) for index in rows)
    curve = (2 - part) * (earlier - 2 * left + right) + (1 + part) * (left - 2 * right + later)
    signal = np.where(part == 1, right, left + part * (right - left)) + bend * curve
    return signal.T, labels.take(np.where(share > 0.5, rows[2], rows[1]))
