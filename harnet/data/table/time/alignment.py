"""Putting the streams of one recording on one even grid of times."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from harnet.data.dataset import UNLABELLED, Channel, Recording
from harnet.data.resample import MAX_UPSAMPLING, resample_labels, resample_signal
from harnet.data.table.findings import Findings, some
from harnet.data.table.meaning.streams import Stream
from harnet.data.table.time.repair import Piece, cut_at_gaps
from harnet.errors import HarnetError

BLOCK_SAMPLES = 1 << 19
SAME_RATE = 0.02  # Rates this close need no filter between them.
APART = "If they are separate recordings, choose some with data.files, or set data.sensor=none."


@dataclass(frozen=True)
class Span:
    """A stretch of time in which every stream of a recording has a piece."""

    pieces: tuple[Piece, ...]
    start: float
    end: float


def align(
    streams: Sequence[Stream],
    channels: Sequence[Channel],
    rate: float,
    name: str,
    subject: str | None,
    findings: Findings,
) -> list[Recording]:
    """The gap-free recordings that ``streams`` make, at ``rate`` and in the order of ``channels``."""
    pieces = [cut_at_gaps(stream, findings) for stream in streams]
    if not all(pieces):
        return []
    spans = [Span((piece,), piece.start, piece.end) for piece in pieces[0]]
    for others in pieces[1:]:
        spans = _intersect(spans, others)
    if len(streams) > 1:
        _check_overlap(streams, pieces, spans, name, findings)
    order = [channel.name for stream in streams for channel in stream.channels]
    columns = [order.index(channel.name) for channel in channels]
    # Alone, a stream may keep its own samples despite some jitter; with others, that would misalign it.
    slack = 0.5 if len(streams) == 1 else 0.1
    recordings: list[Recording] = []
    origin, lap, disputed = min(spans[0].start, *(stream.origin for stream in streams)), 0, 0
    for span in spans:
        sampled = [_sample(piece, span, rate, slack) for piece in span.pieces]
        length = min(len(signal) for signal, _ in sampled)
        signal, labels = (array[:length] for array in sampled[0])
        if len(sampled) > 1:
            signal = np.hstack([signal[:length] for signal, _ in sampled])
            votes = np.stack([labels[:length] for _, labels in sampled])
            labels = votes.max(axis=0)
            conflict = ((votes != labels) & (votes != UNLABELLED)).any(axis=0)
            labels[conflict] = UNLABELLED
            disputed += int(conflict.sum())
        if span.pieces[0].lap != lap:  # The clock was set back: carry on from where it had got to.
            elapsed = recordings[-1].start + len(recordings[-1].signal) / rate if recordings else 0
            origin, lap = span.start - elapsed, span.pieces[0].lap
        signal = signal if columns == sorted(columns) else signal[:, columns]
        start = round(span.start - origin, 6)
        recordings.append(Recording(name, np.ascontiguousarray(signal), labels, subject, start))
    if disputed > 0.1 * sum(len(recording.signal) for recording in recordings):
        raise HarnetError(f"The sensors of {name} have different labels at the same times. {APART}")
    return recordings


def _intersect(spans: list[Span], pieces: list[Piece]) -> list[Span]:
    shared, left, right = [], 0, 0
    while left < len(spans) and right < len(pieces):
        span, piece = spans[left], pieces[right]
        start, end = max(span.start, piece.start), min(span.end, piece.end)
        if span.pieces[0].lap == piece.lap and start <= end:
            shared.append(Span((*span.pieces, piece), start, end))
        if (span.pieces[0].lap, span.end) < (piece.lap, piece.end):
            left += 1
        else:
            right += 1
    return shared


def _check_overlap(
    streams: Sequence[Stream], pieces: list[list[Piece]], spans: list[Span], name: str, findings: Findings
) -> None:
    if len({own[-1].lap for own in pieces}) > 1:
        raise HarnetError(
            f"The clocks of {name} go back at different places, so they cannot be aligned. {APART}"
        )
    durations = [sum(piece.end - piece.start for piece in own) for own in pieces]
    lost = 1 - sum(span.end - span.start for span in spans) / max(*durations, 1e-9)
    if not spans:
        raise HarnetError(f"The sensors of {name} have no time in common, so they cannot be aligned. {APART}")
    if lost > 0.02 and all(not stream.timed and stream.origin == 0 for stream in streams):
        rows = some(f"{len(stream):,}" for stream in streams)
        raise HarnetError(f"The sensors of {name} have no times to align them by, and {rows} rows. {APART}")
    kinds = dict.fromkeys(
        f"{s.channels[0].name.removesuffix('_' + s.channels[0].axis)} at {s.rate:g} Hz" for s in streams
    )
    findings.note(f"Sensors were aligned over the time they share: {some(sorted(kinds))}.")
    if lost > 0.05:
        findings.warn("over 5% of the time is dropped, because not every sensor covers it.", name)


def _sample(piece: Piece, span: Span, rate: float, slack: float) -> tuple[np.ndarray, np.ndarray]:
    """The piece's values and labels during the span, at ``rate``."""
    stream = piece.stream
    times, values, labels = stream.times[piece.rows], stream.values[piece.rows], stream.labels[piece.rows]
    # A stretch that runs faster than the rest of its file must be filtered too.
    actual = (len(times) - 1) / (piece.end - piece.start) if len(times) > 20 else 0
    own = actual if actual > 1.05 * stream.rate else stream.rate
    own = rate if abs(own / rate - 1) <= SAME_RATE else own
    count = math.floor((span.end - span.start) * own + slack) + 1
    if count * max(1, rate / own) > MAX_UPSAMPLING * (len(times) + 10):
        raise HarnetError(
            f"{stream.file} would need over {MAX_UPSAMPLING} times its samples at {rate:g} Hz, which is the "
            "limit. Check data.resample, data.max_gap and data.time_unit."
        )
    first = int(np.searchsorted(times, span.start - slack / own))
    if _is_even(times[first : first + count], span.start, count, own, slack):
        values, labels = values[first : first + count], labels[first : first + count]
    else:
        values, labels = _interpolate(times, values, labels, span.start, count, own)
    if own == rate:
        return values, labels
    return resample_signal(values, own, rate), resample_labels(labels, own, rate)


def _is_even(times: np.ndarray, start: float, count: int, rate: float, slack: float) -> bool:
    return len(times) == count and all(
        np.abs(
            (block := times[first : first + BLOCK_SAMPLES]) - start - (first + np.arange(len(block))) / rate
        ).max()
        < slack / rate
        for first in range(0, count, BLOCK_SAMPLES)
    )


def _interpolate(
    times: np.ndarray, values: np.ndarray, labels: np.ndarray, start: float, count: int, rate: float
) -> tuple[np.ndarray, np.ndarray]:
    """Cubic between evenly spaced rows, since straight lines dull fast motions; straight across holes."""
    signal, nearest = np.empty((count, values.shape[1]), np.float32), np.empty(count, np.int32)
    last = len(times) - 1
    for first in range(0, count, BLOCK_SAMPLES):
        grid = start + np.arange(first, min(count, first + BLOCK_SAMPLES)) / rate
        below = np.clip(np.searchsorted(times, grid, "right") - 1, 0, max(0, last - 1))
        rows = [np.clip(below + shift, 0, last) for shift in (-1, 0, 1, 2)]
        before, step, after = (times[later] - times[earlier] for earlier, later in pairwise(rows))
        step = np.maximum(step, 1e-12)
        share = np.clip((grid - times[below]) / step, 0, 1)
        share = np.where(np.abs(share - np.rint(share)) < 1e-3, np.rint(share), share)
        even = (np.abs(before / step - 1) < 0.25) & (np.abs(after / step - 1) < 0.25)
        bend = (even * share * (share - 1) / 6).astype(np.float32)[:, None]
        part = share.astype(np.float32)[:, None]
        earlier, left, right, later = (values[index] for index in rows)
        curve = (2 - part) * (earlier - 2 * left + right) + (1 + part) * (left - 2 * right + later)
        signal[first : first + len(grid)] = (
            np.where(part == 1, right, left + part * (right - left)) + bend * curve
        )
        nearest[first : first + len(grid)] = labels[np.where(share > 0.5, rows[2], rows[1])]
    return signal, nearest
