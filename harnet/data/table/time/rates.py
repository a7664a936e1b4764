"""Sampling rates: measured from times, or stated in a banner."""

from __future__ import annotations

import math
import re

import numpy as np

ESTIMATE_STEPS = 1_000_000  # A stream's clock is judged by this many rows at its start.
AGREEMENT = 0.15  # How far timestamps may be from a stated rate.
CLOCK_ERROR = 0.015  # How far a device's clock may be from its nominal rate.
NOMINAL_RATES = (
    *(1, 2, 4, 5, 8, 10, 12.5, 15, 16, 20, 25, 26, 30, 32, 40, 50, 51.2, 52, 60, 64, 70, 75, 80, 90, 100),
    *(102.4, 104, 120, 125, 128, 150, 200, 204.8, 208, 240, 250, 256, 400, 416, 500, 512, 800, 1000, 1024),
    *(1600, 2000),
)
STATED_RATE = re.compile(
    r"(?:rate|frequency|freq|\bfs|\bodr|sampling|\bat)\b(?:\W{0,4}hz)?[\s\"':=,;)\]]{0,8}"
    r"(\d+(?:\.\d+|,\d+(?=\s*k?hz))?)\s*(khz|hz|$|(?=[,;\t\"]))",
    re.IGNORECASE,
)
OTHER_RATES = re.compile(r"baud|heart|bit ?rate|cut-?off|pass|mains|notch|cpu|video", re.IGNORECASE)


def banner_rate(banner: str) -> float | None:
    """The sampling rate in Hz, if the text above the header states exactly one."""
    rates = set()
    for line in banner.splitlines():
        for found in STATED_RATE.finditer(line[:500]):
            vague = found[0].lower().startswith("at") and not found[2]
            if not vague and not OTHER_RATES.search(line[max(0, found.start() - 20) : found.end()]):
                rates.add(float(found[1].replace(",", ".")) * (1000 if found[2].lower() == "khz" else 1))
    rates.discard(0)
    return rates.pop() if len(rates) == 1 else None


def agrees(rate: float, stated: float) -> bool:
    """Whether a measured rate could be the stated one."""
    return abs(rate / stated - 1) <= AGREEMENT


def typical_step(times: np.ndarray) -> float:
    """The sampling period of rising times, whatever their gaps and jitter. NaN if they never rise."""
    steps = np.diff(times[:ESTIMATE_STEPS])
    steps = steps[steps > 0]
    if not len(steps):
        return math.nan
    median = float(np.quantile(steps, 0.5, method="lower"))
    size = max(1, min(60, len(steps) // 5))
    overall = float(np.median(steps[: len(steps) // size * size].reshape(-1, size).mean(axis=1)))
    if (np.abs(steps / median - 1) <= 0.25).mean() >= 0.7 and (overall < 2 * median or len(steps) < 300):
        return float(steps[np.abs(steps / median - 1) < 0.6].mean())
    return overall


def nominal_rate(measured: float) -> float:
    """The rate that the device was most likely set to."""
    nearest = min(NOMINAL_RATES, key=lambda rate: abs(rate / measured - 1))
    if math.isclose(measured, round(measured), rel_tol=1e-4):
        return float(round(measured))
    if not math.isclose(measured, nearest, rel_tol=1e-3) and math.isclose(
        1000 / measured, period := round(1000 / measured), rel_tol=2e-3
    ):
        return 1000 / period
    return float(nearest) if abs(nearest / measured - 1) <= CLOCK_ERROR else float(f"{measured:.4g}")
