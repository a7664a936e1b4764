"""Numbers and users' names as text, the same in every output."""

from __future__ import annotations

import math
import re

from harnet.report.statistics import Estimate

ABSENT = "–"
SIMULATED = "Simulated data"
AXIS_LABELS = {
    "data.position": "Body position",
    "data.rate": "Sampling rate (Hz)",
    "data.resample": "Sampling rate (Hz)",
    "window.seconds": "Window length (s)",
    "window.overlap": "Window overlap",
    "window.step": "Window step (samples)",
    "window.labels": "Labelling rule",
    "log_likelihood": "Log-likelihood",
    "c": "C",
    "k": "k",
}
#: These steer a terminal, end a line, reverse the text after them or are illegal in XML.
CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def plain(text: str) -> str:
    """The text on one line, without control characters."""
    return CONTROLS.sub(" ", text)


def shorten(text: str, width: int) -> str:
    """Plain text of at most ``width`` characters. Both ends stay, since names often differ at the end."""
    text, tail = plain(text), (width - 1) // 2
    return text if len(text) <= width else f"{text[: width - 1 - tail]}…{text[-tail:]}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def readable(setting: str) -> str:
    """A setting or a column as an axis label: ``data.label_offset`` is ``Label offset``."""
    return AXIS_LABELS.get(setting) or capitalised(setting.rpartition(".")[2].replace("_", " "))


def slug(text: str) -> str:
    """A name that is safe for a file or folder."""
    return re.sub(r"[^\w+=.]+", "-", text)[:48].strip("-.") or "unnamed"


def percent(share: float) -> str:
    """A share as a number of percent. Only a perfect score reads 100.0."""
    if math.isnan(share):
        return ABSENT
    return f"{min(100 * share, 99.99):.2f}" if 0.9995 <= share < 1 - 1e-9 else f"{100 * share:.1f}"


def points(difference: float) -> str:
    """A difference of shares, in signed percentage points."""
    return ABSENT if math.isnan(difference) else f"{round(100 * difference, 1) + 0.0:+.1f}".replace("-", "−")


def span(estimate: Estimate) -> str:
    """The interval of a share, in percent."""
    if math.isnan(estimate.low):
        return ABSENT
    return f"{percent(max(estimate.low, 0.0))}–{percent(min(estimate.high, 1.0))}"


def signed_span(estimate: Estimate) -> str:
    """The interval of a difference, in points."""
    return ABSENT if math.isnan(estimate.low) else f"{points(estimate.low)} to {points(estimate.high)}"


def p_value(value: float) -> str:
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def byte_size(count: float) -> str:
    if math.isnan(count):
        return ABSENT
    size, unit = next(
        (pair for pair in ((1e9, "GB"), (1e6, "MB"), (1e3, "kB")) if count >= 0.9995 * pair[0]), (1, "B")
    )
    return f"{count / size:.3g} {unit}"


def duration(seconds: float) -> str:
    if math.isnan(seconds):
        return ABSENT
    units = ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs"))
    size, unit = next((pair for pair in units if seconds >= 0.9995 * pair[0]), (1e-9, "ns"))
    return f"{seconds:,.0f} s" if seconds >= 100 else f"{seconds / size:.3g} {unit}"
