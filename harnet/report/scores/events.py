"""A configuration's event scores, pooled over its cells, with their intervals."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.configuration import Configuration
from harnet.report.statistics import Estimate, poisson_interval, pseudo_values, t_interval, wilson_interval
from harnet.report.wording import ABSENT, percent, span
from harnet.study.pooling import EVENT_COUNTS


@dataclass(frozen=True)
class EventScores:
    """``events``, ``caught``, ``alarms`` and ``hours`` are those of one repeat."""

    events: float
    caught: float
    alarms: float
    hours: float
    recall: Estimate
    precision: Estimate
    rate: Estimate
    delay: Estimate

    @classmethod
    def of(cls, comparison: Comparison, one: Configuration) -> EventScores:
        cells = comparison.results.cells[one.rows].select(
            "fold", "repeat", *EVENT_COUNTS, "event_free_hours", "event_delay_seconds"
        )
        values = np.nan_to_num(cells.to_numpy().astype(float))
        values[:, -1] *= values[:, 3]
        counts = np.zeros((int(values[:, 0].max(initial=0)) + 1, 5))
        np.add.at(counts, values[:, 0].astype(int), values[:, 2:] / max(len(set(values[:, 1])), 1))
        return cls.of_counts(counts)

    @classmethod
    def of_counts(cls, counts: np.ndarray) -> EventScores:
        """From ``[subject or fold, (events, caught, false alarms, hours, summed delay)]``.

        An interval covers both that of independent events, and the jackknife's over the subjects.
        """
        events, caught, alarms, hours, _ = counts.sum(0).tolist()

        def ratio(above: int, below: list[int], plain: Estimate | None) -> Estimate:
            with np.errstate(all="ignore"):
                found = t_interval(
                    pseudo_values(counts, lambda own: own[..., above] / own[..., below].sum(-1))
                )
            if plain is None:
                return found
            return Estimate(
                plain.mean, np.maximum(0.0, np.fmin(found.low, plain.low)), np.fmax(found.high, plain.high)
            )

        def proportion(trials: float) -> Estimate:
            return wilson_interval(caught / trials, trials) if trials else Estimate(np.nan, np.nan, np.nan)

        return cls(
            *(events, caught, alarms, hours),
            ratio(1, [0], proportion(events)),
            ratio(1, [1, 2], proportion(caught + alarms)),
            ratio(2, [3], poisson_interval(alarms, hours)),
            ratio(4, [1], None),
        )

    def texts(self) -> dict[str, str]:
        """By column heading."""
        return {
            "Events": f"{self.events:,.0f}",
            "Caught %": percent(self.recall.mean),
            "Caught, 95% interval": span(self.recall),
            "False alarms": f"{self.alarms:,.0f}",
            "FA/h": number(self.rate.mean),
            "FA/h, 95% interval": between(self.rate),
            "Precision %": percent(self.precision.mean),
            "Precision, 95% interval": span(self.precision),
            "Delay s": number(self.delay.mean),
            "Delay, 95% interval": between(self.delay),
        }


def number(value: float) -> str:
    return ABSENT if np.isnan(value) else f"{value:.2f}" if abs(value) < 10 else f"{value:,.1f}"


def between(estimate: Estimate) -> str:
    return ABSENT if np.isnan(estimate.low) else f"{number(estimate.low)}–{number(estimate.high)}"
