import numpy as np
import pytest
from scipy import stats

from harnet.report.answer import answer, caveats, families, faults
from harnet.report.scores import analysis
from harnet.report.scores.grouping import compare
from harnet.report.sections import activities, classifiers, cost, data_settings, sensors, sweeps
from harnet.study.results import load_results
from tests.report.studies import results_of, texts, unit_combinations, write_run

GOOD, FAIR = [0.9, 0.8, 0.85, 0.95], [0.7, 0.75, 0.6, 0.75]


def findings(folder, margin=0.01, family=0):
    return answer(families(compare(load_results(folder)))[family], margin).findings


def test_ranking_agrees_with_the_summary_and_scipy(tmp_path):
    results = results_of(tmp_path, {("nb", "T"): FAIR, ("svm", "T"): GOOD, ("knn", "T"): [0.8] * 4})
    (comparison,) = compare(results)
    assert [one.model for one in comparison.ranked] == results.summary()["classifier"].to_list()
    assert [one.accuracy for one in comparison.ranked] == pytest.approx(
        results.summary()["accuracy"].to_list()
    )
    assert comparison.estimate(comparison.best).low == pytest.approx(
        stats.ttest_1samp(GOOD, 0).confidence_interval().low
    )
    against_nb = analysis.contrasts(comparison, "model")[1]
    assert against_nb.p_value == pytest.approx(stats.ttest_rel(GOOD, FAIR).pvalue)
    assert against_nb.corrected == pytest.approx(3 * against_nb.p_value)


def test_repeats_of_a_subject_are_not_new_evidence(tmp_path):
    (once,) = compare(results_of(tmp_path / "once", {("svm", "T"): GOOD}))
    (thrice,) = compare(results_of(tmp_path / "thrice", {("svm", "T"): GOOD * 3}, folds=4))
    assert thrice.estimate(thrice.best).low == pytest.approx(once.estimate(once.best).low)


def test_random_splits_get_the_corrected_test(tmp_path):
    (comparison,) = compare(results_of(tmp_path, {("svm", "T"): GOOD, ("nb", "T"): FAIR}, cv="kfold"))
    statistic = stats.ttest_rel(GOOD, FAIR).statistic / np.sqrt(1 + 4 / 3)
    assert analysis.contrasts(comparison, "model")[0].p_value == pytest.approx(2 * stats.t.sf(statistic, 3))


def test_overlapping_test_sets_have_no_nested_estimate(tmp_path):
    best, _, new_person, _ = findings(
        write_run(tmp_path, {("a", "T"): GOOD, ("b", "T"): FAIR}, cv="rrss", folds=1)
    )
    assert "optimistic" in best.detail
    assert "nested" not in best.detail
    assert not new_person.measured


def test_a_new_person_gets_the_nested_estimate(tmp_path):
    best, _, new_person, _ = findings(
        write_run(tmp_path, {("a", "T"): [1, 0.7, 0.7], ("b", "T"): [0.6, 0.8, 0.8]})
    )
    assert (best.value, best.brief[:5]) == ("a", "80.0%")
    assert new_person.value == "66.7%"  # b is chosen without the first subject and scores 0.6 on them


@pytest.mark.parametrize(("group", "measured"), [("auto", True), ("recording", False)])
def test_held_out_recordings_are_not_new_people(tmp_path, group, measured):
    settings = {"cv": {"name": "group_kfold", "group": group}}
    write_run(tmp_path, {("svm", "T"): GOOD[:2]}, cv="group_kfold", settings=settings)
    assert findings(tmp_path)[2].measured == measured


@pytest.mark.parametrize(("hole", "word"), [(np.nan, "1 failed"), (None, "1 missing")])
def test_skipping_the_hard_subject_does_not_win(tmp_path, hole, word):
    (comparison,) = compare(results_of(tmp_path, {("lucky", "T"): [1, hole, 1, 1], ("svm", "T"): GOOD}))
    assert [one.model for one in comparison.ranked] == ["svm"]
    assert "lucky on T. On the cells it has, lucky averages 100.0%" in caveats(comparison)[0]
    last = texts(classifiers.ranking(comparison))[-1]
    assert (last[0], last[3], last[-1]) == ("–", "100.0 †", word)


def test_a_split_that_failed_for_all_is_named(tmp_path):
    (comparison,) = compare(results_of(tmp_path, {("a", "T"): [np.nan, *GOOD], ("b", "T"): [np.nan, *FAIR]}))
    assert len(comparison.ranked) == 2
    assert "No configuration is complete" in caveats(comparison)[0]


def test_faults_are_grouped_by_reason(tmp_path):
    statuses = {("ann", split): f"not converged: error {split}.5 after 1000 epochs" for split in range(3)}
    results = results_of(tmp_path, {("ann", "T"): GOOD, ("nb", "T"): [np.nan, *FAIR[1:]]}, statuses=statuses)
    assert [(one.cells, one.where) for one in faults(results)] == [
        (1, "nb (T, acc, without p1)"),
        (3, "ann (T, acc)"),
    ]
    assert "The winner did not converge in 3 cells." in caveats(compare(results)[0])


@pytest.mark.parametrize(("margin", "expected"), [(0, "T+RA+RL"), (0.01, "T+RL"), (0.1, "RL")])
def test_smallest_sensor_set_follows_the_margin(tmp_path, margin, expected):
    scores = {"T+RA+RL": 0.9, "T+RL": 0.89, "T+RA": 0.885, "RL": 0.82, "T": 0.81}
    write_run(
        tmp_path, {("svm", units): [value] * 3 for units, value in scores.items()}, units=("T", "RA", "RL")
    )
    assert findings(tmp_path, margin)[1].value == expected


def test_contributions_recover_additive_effects(tmp_path):
    worth = {"T": 0.01, "RA": 0.05, "RL": 0.1, "acc": 0.02, "mag": 0.07}
    scores = {
        (model, units, kinds): [base + sum(worth[name] for name in f"{units}+{kinds}".split("+"))] * 3
        for model, base in (("nb", 0.5), ("svm", 0.6))
        for units in unit_combinations(("T", "RA", "RL"))
        for kinds in unit_combinations(("acc", "mag"))
    }
    (comparison,) = compare(results_of(tmp_path, scores, units=("T", "RA", "RL"), modalities=("acc", "mag")))
    found = [one for kind in ("units", "modalities") for one in analysis.contributions(comparison, kind)]
    assert {one.name: one.gain.mean for one in found} == pytest.approx(worth)
    assert texts(sensors.by_subset(comparison, "modalities")) == [
        ["T+RA+RL (acc)", "78.0", "68.0"],
        ["T+RA+RL (mag)", "83.0", "73.0"],
        ["T+RA+RL (acc+mag)", "85.0", "75.0"],
    ]
    assert len(sensors.by_subset(comparison, "units").rows) == 7
    assert [one.accuracy for one in analysis.top_share(comparison)] == pytest.approx([0.85, 0.84, 0.83])


def test_single_window_folds_are_pooled_for_the_means_over_classes(tmp_path):
    results = results_of(tmp_path, {("nb", "T"): [1.0, 1.0, 0.0]}, cv="loo", classes=["a"], per_class=1)
    results.confusion[:] = np.array([[[1, 0, 0], [0, 0, 0]]] * 2 + [[[0, 0, 0], [1, 0, 0]]])
    best = compare(results)[0].best
    assert (best.accuracy, best.balanced_accuracy, best.macro_f1) == pytest.approx((2 / 3, 0.5, 0.4))


def test_a_plus_in_a_name_is_not_two_units(tmp_path):
    (comparison,) = compare(results_of(tmp_path, {("svm", "a+b+c"): GOOD}, units=("a+b", "c")))
    assert (comparison.best.units, comparison.best.n_sensors) == (("a+b", "c"), 2)


def test_the_gap_compares_one_configuration_and_no_protocol(tmp_path):
    write_run(tmp_path / "0", {("svm", "T"): [0.95] * 4, ("nb", "T"): [0.99] * 4}, cv="kfold")
    write_run(tmp_path / "1", {("svm", "T"): [1.0] * 4}, protocol="calibrated")
    write_run(tmp_path / "2", {("svm", "T"): GOOD, ("nb", "T"): FAIR})
    _, _, new_person, gap = findings(tmp_path)
    assert (new_person.value, gap.value) == ("87.5%", "+7.5 points")
    plain, calibrated = families(compare(load_results(tmp_path)))
    assert texts(sweeps.by_scheme(plain)) == [
        ["svm", "87.5 ± 6.5", "95.0 ± 0.0"],
        ["nb", "70.0 ± 7.1", "99.0 ± 0.0"],
    ]
    assert "protocol: calibrated" in calibrated[0].title
    assert not findings(tmp_path, family=1)[3].measured


@pytest.mark.parametrize(
    ("group", "key", "shared"),
    [
        ("window", "seconds", False),
        ("data", "path", False),
        ("cv", "folds", False),
        ("reduction", "size", True),
    ],
)
def test_only_runs_with_the_same_splits_are_ranked_together(tmp_path, group, key, shared):
    for value in ("a b", "c"):
        data_hash = value if group in ("data", "window") else "same"
        write_run(tmp_path / value, {("svm", "T"): GOOD}, settings={group: {key: value}}, data_hash=data_hash)
    comparisons = compare(load_results(tmp_path))
    assert [len(one.ranked) for one in comparisons] == ([2] if shared else [1, 1])
    assert f"{group}.{key}=a b" in comparisons[0].title + comparisons[0].best.model


def test_a_sweep_of_windows_is_in_numerical_order(tmp_path):
    for seconds, accuracy in ((10, 0.9), (2, 0.7), (0.5, 0.6)):
        scores = {("knn(k=1)", "T"): [accuracy] * 2, ("knn(k=3)", "T"): [accuracy + 0.05] * 2}
        write_run(
            tmp_path / str(seconds), scores, settings={"window": {"seconds": seconds}}, data_hash=str(seconds)
        )
    (sweep,) = data_settings.sweeps(compare(load_results(tmp_path)))
    assert (sweep.values, texts(sweep.table())) == (
        ["0.5", "2", "10"],
        [["knn", "65.0", "75.0", "95.0", "10"]],
    )


def test_tables_of_activities_and_times(tmp_path):
    (comparison,) = compare(
        results_of(tmp_path, {("svm", "T"): [0.95] * 4})
    )  # 10 of 50 walks taken for sitting
    assert texts(activities.activities(comparison))[:2] == [
        ["walk", "80.0", "100.0", "88.9", "200"],
        ["sit", "100.0", "83.3", "90.9", "200"],
    ]
    assert texts(activities.grades(comparison))[:2] == [["walk", "poor"], ["sit", "excellent"]]
    assert texts(activities.confused_pairs(comparison)) == [["walk", "sit", "20.0", "0.0", "100.0"]]
    assert texts(activities.confusion_matrices(comparison)[0])[0] == ["1 walk", "160", "40", "0", "0"]
    assert texts(cost.times(comparison)) == [["svm", "400 ms", "40 ms", "50 µs"]]
