"""The views that appear when a study has the data for them."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import accuracy_score, f1_score

import harnet
from harnet.report.answer import answer
from harnet.report.methods import methods
from harnet.report.scores import analysis
from harnet.report.scores.grouping import compare
from harnet.report.sections import (
    body,
    classifiers,
    conditions,
    cost,
    data_settings,
    hyperparameters,
    subjects,
)
from harnet.study.explain.stored import PeopleCurve
from harnet.study.results import find_runs, load_results
from tests.report.studies import results_of, texts, write_run

FIRST_RELEASE = Path(__file__).parents[1] / "fixtures" / "runs" / "format1"


def only(folder, scores, **options):
    (comparison,) = compare(results_of(folder, scores, **options))
    return comparison


def test_the_baseline_is_scikit_learns_score_for_the_commonest_class(tmp_path):
    results = results_of(tmp_path, {("nb", "T"): [0.9] * 3})
    supports = [[30, 50, 10, 5], [10, 40, 0, 20], [25, 0, 9, 9]]
    results.confusion[:] = [np.eye(4, 5, dtype=int) * np.array(own)[:, None] for own in supports]
    truths = [np.repeat(range(4), own) for own in supports]
    baseline = compare(results)[0].baseline
    assert baseline.activity == "sit"
    assert baseline.accuracy == pytest.approx(np.mean([accuracy_score(y, np.ones_like(y)) for y in truths]))
    assert baseline.macro_f1 == pytest.approx(
        np.mean([f1_score(y, np.ones_like(y), average="macro") for y in truths])
    )


@pytest.mark.parametrize(
    ("rarest", "winner", "heading", "value"),
    [(21, "lazy", "Accuracy %", "95.0%"), (20, "fair", "Macro-F1 %", "80.0% macro-F1")],
)
def test_macro_f1_leads_when_classes_are_very_unequal(tmp_path, rarest, winner, heading, value):
    comparison = only(
        tmp_path,
        {("lazy", "T"): [0.95] * 2, ("fair", "T"): [0.9] * 2},
        class_windows=[100, 50, 50, rarest],
        extra=lambda row: {"macro_f1": 0.8 if row["classifier"] == "fair" else 0.5},
    )
    best, _, new_person, _ = answer([comparison]).findings
    assert (best.value, classifiers.ranking(comparison).header[3], new_person.value) == (
        winner,
        heading,
        value,
    )
    assert "Majority-class baseline" in best.brief


def test_smoothed_and_turned_scores_stand_apart_from_the_ranking(tmp_path):
    plain, gains = [0.8, 0.7, 0.9], [0.1, 0.0, 0.05]

    def extra(row):
        gain = gains[row["fold"]] * (1 if row["classifier"] == "a" else 4)
        smoothed = dict.fromkeys(("smoothed_accuracy", "smoothed_macro_f1"), row["accuracy"] + gain)
        return smoothed | {"smoothing": gain, "turned_accuracy": 0.5, "turned_macro_f1": 0.4}

    notices = [{"message": "So smoothing flatters.", "level": "warning"}]
    comparison = only(tmp_path, {("a", "T"): plain, ("b", "T"): [0.7] * 3}, extra=extra, notices=notices)
    best, *_, smoothed, turned = answer([comparison]).findings
    assert (best.value, smoothed.value, turned.value) == ("a", "85.0%", "50.0%")
    assert "flatters" in smoothed.brief
    assert turned.brief.startswith("−30.0 points")
    low = stats.ttest_1samp(gains, 0).confidence_interval().low
    assert analysis.change(comparison, comparison.best, "smoothed")[1].low == pytest.approx(low)
    rows = texts(conditions.blocks(comparison, "smoothed")[1])
    assert [[*row[2:5], row[-1]] for row in rows] == [
        ["80.0", "85.0", "+5.0", "2 of 3"],
        ["70.0", "90.0", "+20.0", "2 of 3"],
    ]
    assert conditions.blocks(only(tmp_path / "plain", {("a", "T"): plain}), "smoothed") == []


def test_the_front_counts_the_features_and_storage_is_listed(tmp_path):
    def extra(row):
        wide = "+" in row["units"]
        seconds = {
            "predict_window_seconds": 1e-6 if wide else 2e-6,
            "features_window_seconds": 9e-6 if wide else 3e-6,
        }
        return seconds | {
            "stored_numbers": 1200,
            "stored_bytes": 4800,
            "reduction_numbers": 50,
            "reduction_bytes": 200,
        }

    comparison = only(
        tmp_path, {("nb", "T+RA"): [0.9] * 2, ("nb", "T"): [0.8] * 2}, units=("T", "RA"), extra=extra
    )
    _, front, _, _, storage = cost.blocks(comparison)
    assert [row[2:] for row in texts(front)] == [
        ["T", "20.0", "5 µs", "3 µs", "2 µs"],
        ["T+RA", "10.0", "10 µs", "9 µs", "1 µs"],
    ]
    assert texts(storage) == [["nb", "T+RA", "1,200", "4.8 kB", "50", "200 B", "5 kB"]]
    old = only(tmp_path / "old", {("nb", "T"): [0.9] * 2, ("svm", "T"): [0.95] * 2})
    assert "share of a batch" in cost.blocks(old)[1].note
    assert not cost.storage(old).rows


def test_a_grid_gives_the_best_score_at_each_setting(tmp_path):
    grid = {
        f"svm(c={c},gamma={gamma},kernel={kernel})": {"c": c, "gamma": gamma, "kernel": kernel, "degree": 2}
        for c in (10, 2)
        for gamma in (0.5, 1, 4)
        for kernel in "ab"
    }
    scores = {
        (n, "T"): [0.5 + s["c"] / 100 + s["gamma"] / 20 - 0.2 * (s["kernel"] == "a")] * 2
        for n, s in grid.items()
    }
    comparison = only(tmp_path, scores | {("nb", "T"): [0.5] * 2}, classifiers=grid)
    some = [one for one in comparison.ranked if one.method == "svm"]
    varied = hyperparameters.varied_settings(some)
    assert list(varied.items()) == [("gamma", [0.5, 1, 4]), ("c", [2, 10]), ("kernel", ["a", "b"])]
    best = hyperparameters.best_scores(some, {name: varied[name] for name in ("gamma", "c")})
    assert best == pytest.approx(np.array([[0.545, 0.625], [0.57, 0.65], [0.72, 0.8]]))
    assert [
        (chart.name, b"Gamma" in chart.rendered("svg").files["svg"])
        for chart in hyperparameters.blocks(comparison)
    ] == [
        ("settings-svm", True),
        ("settings-svm-grid", True),
    ]


def test_classifiers_by_reduction_and_a_network_among_them(tmp_path):
    for name, lead in (("pca", 0.0), ("forward", 0.1)):
        write_run(
            tmp_path / name,
            {("svm", "T"): [0.8 + lead] * 2, ("nb", "T"): [0.7 + lead] * 2, ("tinyhar", "T"): [0.85] * 2},
            settings={"reduction": {"name": name}, "features": {"name": "standard"}},
            extra=lambda row, name=name: (
                {"features": "raw", "reduction": "none"}
                if row["method"] == "tinyhar"
                else {"reduction": name}
            ),
        )
    (comparison,) = compare(load_results(tmp_path))
    assert [one.model for one in comparison.ranked[:2]] == ["svm [forward]", "tinyhar"]
    table = classifiers.by_stage(comparison)
    assert [table.header, *texts(table)] == [
        ["Classifier", "forward", "pca"],
        ["svm", "90.0", "80.0"],
        ["nb", "80.0", "70.0"],
    ]
    assert "Raw windows, scaled by channel, were given to tinyhar." in methods(comparison)


def test_configurations_are_counted_at_each_level(tmp_path):
    for overlap, lead in ((0, 0.0), (0.5, 0.05)):
        scores = {(f"knn(k={k})", "T"): [0.75 + lead + k / 100] * 2 for k in range(20)}
        write_run(
            tmp_path / str(overlap), scores, settings={"window": {"overlap": overlap}}, data_hash=str(overlap)
        )
    (sweep,) = data_settings.sweeps(compare(load_results(tmp_path)))
    assert ["90% or more", "5", "10"] in texts(sweep.counts())
    assert b"knn" in sweep.ranges().rendered("svg").files["svg"]


def test_each_persons_mistakes_come_hardest_first(tmp_path):
    tables = {
        block.name: block
        for block in subjects.blocks(only(tmp_path, {("nb", "T"): [0.95, 0.7, 1.0]}))
        if block
    }
    assert texts(tables["subject-confusions"]) == [
        ["p2", "70.0", "walk → sit (100%); sit → run (20%)"],
        ["p1", "95.0", "walk → sit (20%)"],
        ["p3", "100.0", "–"],
    ]


@pytest.mark.parametrize(
    ("last", "verdict"), [([0.8, 0.81, 0.82], "likely to help"), ([0.6, 0.8, 0.72], "do not show")]
)
def test_the_curve_over_people_says_whether_more_would_help(tmp_path, last, verdict):
    scores = np.array([[0.5] * 3, [0.7] * 3, [np.nan, 0.7, 0.7], last])
    PeopleCurve("nb", "T", "acc", np.array([1, 2, 3, 4]), scores, scores).write(tmp_path)
    note = subjects.more_people(only(tmp_path, {("nb", "T"): last})).note
    assert "from 2 to 4 subjects" in note
    assert verdict in note


def test_sites_are_read_from_names_and_never_guessed():
    found = body.sites(
        ["left_wrist", "RightUpperArm", "ankle_r", "LLA", "waist", "thigh", "sensor2", "alarm", "LA"]
    )
    assert list(found) == ["left_wrist", "RightUpperArm", "ankle_r", "LLA", "waist", "thigh"]
    assert [int(np.sign(site.x)) for site in found.values()] == [1, -1, -1, 1, 0, -1]
    assert [unit for unit, site in found.items() if not site.sided] == ["thigh"]
    assert sorted(found, key=lambda unit: found[unit].y)[::5] == ["RightUpperArm", "ankle_r"]
    assert len(body.sites(["T", "RA", "LA", "RL", "LL"])) == 5


@pytest.mark.parametrize(("kinds", "name"), [(("acc", "gyro"), "acc+gyro"), (("other",), "all channels")])
def test_a_unit_without_a_name_is_not_called_sensor(tmp_path, kinds, name):
    comparison = only(tmp_path, {("nb", "sensor"): [0.9] * 2}, units=("sensor",), modalities=kinds)
    assert f"90.0% on {name} " in answer([comparison]).findings[0].brief
    assert body.body(comparison, 0.01, []) is None


def test_a_real_study_has_every_view_that_it_has_data_for(tmp_path):
    results = harnet.compare(
        harnet.load_data("demo", subjects=3, seconds=16),
        ["dtw1", ("knn", {"k": [1, 3]})],
        reduction=("forward", {"count": 3, "classifiers": ["lsm"]}),
        sensors=("all", {"units": ["wrist", "ankle"], "modalities": ["acc"]}),
        learning_curve=True,
        robustness=True,
        smooth="auto",
        progress=False,
    )
    page = harnet.write_report(results, tmp_path).read_text(encoding="utf-8")
    views = "body confused-signals histograms importance selected-features selection settings-knn signals"
    for name in f"{views} smoothed subject-misses training-people turned warping".split():
        assert (tmp_path / "figures" / f"{name}.pdf").exists(), name
    assert "reduced to 3 by sequential forward selection" in page
    steps = (tmp_path / "tables" / "selection.md").read_text(encoding="utf-8")
    assert steps.count(" of 3 |") == steps.count(r"\_acc\_") == 3
    assert (tmp_path / "tables" / "storage.tex").exists()


@pytest.mark.parametrize("name", ["finished", "selected", "sweep", "unfinished"])
def test_folders_of_the_first_release_give_a_whole_report(tmp_path, name):
    assert find_runs(FIRST_RELEASE / name)
    page = harnet.write_report(load_results(FIRST_RELEASE / name), tmp_path).read_text(encoding="utf-8")
    for text in ("Majority-class baseline", "We used the", "harnet train data=", "Confusion matrix"):
        assert text in page
