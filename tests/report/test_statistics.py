import numpy as np
import pytest
from scipy import stats
from sklearn import metrics

from harnet.evaluation.metrics import score_confusion
from harnet.report import statistics as ours


@pytest.mark.parametrize("size", [2, 8, 100])
def test_interval_and_paired_test_match_scipy(size):
    first, second = np.random.default_rng(size).uniform(0.7, 1, (2, size))
    estimate = ours.t_interval(first)
    assert (estimate.low, estimate.high) == pytest.approx(stats.ttest_1samp(first, 0).confidence_interval())
    assert ours.paired_p_value(first - second) == pytest.approx(stats.ttest_rel(first, second).pvalue)


def test_corrected_test_shrinks_the_statistic_as_nadeau_and_bengio_do():
    differences = np.random.default_rng(0).normal(0.01, 0.02, 100)
    statistic = stats.ttest_1samp(differences, 0).statistic / np.sqrt(1 + 100 / 9)
    assert ours.paired_p_value(differences, 1 / 9) == pytest.approx(2 * stats.t.sf(abs(statistic), 99))
    expected = stats.t.interval(0.95, 99, differences.mean(), differences.mean() / statistic)
    estimate = ours.t_interval(differences, 1 / 9)
    assert (estimate.low, estimate.high) == pytest.approx(expected)


def test_samples_without_spread():
    assert ours.paired_p_value(np.zeros(8)) == 1
    assert ours.paired_p_value(np.full(8, 0.1 + 0.2) - 0.3) == 1
    assert ours.paired_p_value(np.full(8, 0.1)) == 0
    assert np.isnan(ours.t_interval(np.array([0.9])).low)


@pytest.mark.parametrize(("hits", "trials"), [(0, 10), (7, 10), (200, 200), (1500, 1824)])
def test_wilson_interval_matches_scipy(hits, trials):
    estimate = ours.wilson_interval(hits / trials, trials)
    expected = stats.binomtest(hits, trials).proportion_ci(method="wilson")
    assert (estimate.low, estimate.high) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("unseen", [0, 5])
def test_holm_rejects_what_the_step_down_procedure_rejects(unseen):
    for p_values in np.random.default_rng(0).uniform(0, 0.03, (50, 6)):
        rejected = set()
        for rank, index in enumerate(np.argsort(p_values)):
            if p_values[index] > 0.05 / (6 + unseen - rank):
                break
            rejected.add(index)
        assert set(np.flatnonzero(ours.holm(p_values, 6 + unseen) <= 0.05)) == rejected


def test_nested_scores_match_brute_force_and_remove_the_flattery():
    draws = np.random.default_rng(0).normal(0.8, 0.03, (200, 50, 8))  # all configurations are equally good
    for scores in draws[:10]:
        expected = [scores[np.delete(scores, fold, 1).mean(1).argmax(), fold] for fold in range(8)]
        assert ours.nested_scores(scores) == pytest.approx(expected)
    assert np.mean([scores.mean(1).max() for scores in draws]) > 0.82
    assert np.mean([ours.nested_scores(scores) for scores in draws]) == pytest.approx(0.8, abs=0.004)


def test_nested_ties_do_not_depend_on_order():
    scores = np.array([[0.9, 0.8, 0.6], [0.7, 0.8, 0.6]])
    assert ours.nested_scores(scores) == pytest.approx([0.8, 0.8, 0.6])
    assert ours.nested_scores(scores[::-1]) == pytest.approx([0.8, 0.8, 0.6])


def test_pareto_front_matches_brute_force():
    for errors, times in np.random.default_rng(0).integers(0, 8, (30, 2, 25)):
        beaten = [
            ((errors <= error) & (times <= time) & ((errors < error) | (times < time))).any()
            for error, time in zip(errors, times, strict=True)
        ]
        assert sorted(ours.pareto_front(errors, times)) == np.flatnonzero(np.logical_not(beaten)).tolist()


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
def test_class_scores_match_scikit_learn():
    random = np.random.default_rng(0)
    truth = random.choice([0, 1, 2], 300, p=[0.7, 0.2, 0.1])
    predicted = random.choice([0, 1, 3, 5], 300)  # 2 is never predicted, 4 never occurs, 5 is a rejection
    scores = score_confusion(metrics.confusion_matrix(truth, predicted, labels=range(6))[:5])
    expected = metrics.precision_recall_fscore_support(
        truth, predicted, labels=range(5), zero_division=np.nan
    )
    np.testing.assert_allclose([scores.precision, scores.recall, scores.f1, scores.support], expected)
    assert scores.balanced_accuracy == pytest.approx(metrics.balanced_accuracy_score(truth, predicted))
    assert scores.macro_f1 == pytest.approx(
        metrics.f1_score(truth, predicted, labels=range(4), average="macro")
    )


def test_grades_change_at_the_counts_of_the_thesis():
    words = [ours.grade(count / 480) for count in (399, 400, 459, 460, 479, 480, np.nan)]
    assert words == ["poor", "average", "average", "good", "good", "excellent", ""]
