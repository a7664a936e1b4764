"""Intervals, paired tests, the nested estimate and the Pareto front, on plain arrays."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaincinv, ndtri, stdtr, stdtrit

LEVEL = 0.95
#: Scores are ratios of counts, so a smaller difference is rounding.
TIE = 1e-12
#: Each grade holds the recalls below its bound. Yüksek (2011) gives the bounds as counts out of 480.
GRADES = {"poor": 400 / 480, "average": 460 / 480, "good": 1.0, "excellent": np.inf}


@dataclass(frozen=True)
class Estimate:
    """A mean and its 95% confidence interval, whose ends are NaN if one sample is all there is."""

    mean: float
    low: float
    high: float


def standard_error(samples: np.ndarray, test_to_train: float) -> float:
    """Of the mean of ``samples``.

    Args:
        test_to_train: Test rows over training rows, for Nadeau and Bengio's correction of splits that
            reuse the same windows; 0 for samples that are different subjects.
    """
    if len(samples) < 2:
        return np.nan
    return float(np.sqrt(samples.var(ddof=1) * (1 / len(samples) + test_to_train)))


def t_interval(samples: np.ndarray, test_to_train: float = 0.0) -> Estimate:
    """Student's interval for the mean."""
    mean = float(samples.mean())
    reach = float(stdtrit(len(samples) - 1, (1 + LEVEL) / 2)) * standard_error(samples, test_to_train)
    return Estimate(mean, mean - reach, mean + reach)


def wilson_interval(share: float, trials: float) -> Estimate:
    """Wilson's interval for a share of independent trials."""
    pull = float(ndtri((1 + LEVEL) / 2)) ** 2 / trials
    reach = float(np.sqrt(pull * share * (1 - share) + pull**2 / 4))
    return Estimate(share, (share + pull / 2 - reach) / (1 + pull), (share + pull / 2 + reach) / (1 + pull))


def paired_p_value(differences: np.ndarray, test_to_train: float = 0.0) -> float:
    """The two-sided p-value of the paired t-test, or of the corrected resampled one."""
    mean, error = abs(float(differences.mean())), standard_error(differences, test_to_train)
    if error < TIE:
        return float(mean < TIE)
    return float(2 * stdtr(len(differences) - 1, -mean / error))


def holm(p_values: np.ndarray, family: int) -> np.ndarray:
    """Holm's adjustment within a ``family`` of tests, of which those not given count as p = 1."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * (family - np.arange(len(order))))
    return np.minimum(adjusted, 1.0)


def nested_scores(scores: np.ndarray) -> np.ndarray:
    """For each fold, the score of the configuration that is best on the other folds.

    Args:
        scores: ``[configuration, fold]``, of folds with disjoint test rows.

    Returns:
        ``[fold]``. Configurations that tie are averaged, so that their order does not matter.
    """
    elsewhere = scores.sum(axis=1, keepdims=True) - scores
    chosen = elsewhere >= elsewhere.max(axis=0) - TIE * scores.shape[1]
    return (scores * chosen).sum(axis=0) / chosen.sum(axis=0)


def pareto_front(errors: np.ndarray, times: np.ndarray) -> list[int]:
    """The points that no other matches in both and beats in one, fastest first."""
    front: list[int] = []
    for index in np.lexsort((errors, times)).tolist():
        last = front[-1] if front else None
        if (
            last is None
            or errors[index] < errors[last]
            or (errors[index], times[index]) == (errors[last], times[last])
        ):
            front.append(index)
    return front


def pseudo_values(counts: np.ndarray, score: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Jackknife pseudo-values of a score that is pooled over ``counts[sample, ...]``.

    Their mean is the pooled score, and they go into t intervals and paired tests as a mean's samples do.
    """
    pooled, size = score(counts.sum(0)), len(counts)
    if size < 2:
        return np.full(size, pooled)
    without = score(counts.sum(0) - counts)
    return pooled - (size - 1) * (without - without.mean())


def poisson_interval(count: float, exposure: float) -> Estimate:
    """The exact interval of a rate of independent counts."""
    low, high = gammaincinv(max(count, 1e-9), (1 - LEVEL) / 2), gammaincinv(count + 1, (1 + LEVEL) / 2)
    return Estimate(*(np.array([count, low, high]) / (exposure or np.nan)).tolist())


def grade(recall: float) -> str:
    """The word for a recall, or an empty one for NaN."""
    return next((word for word, bound in GRADES.items() if recall < bound), "")
