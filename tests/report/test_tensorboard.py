import numpy as np
import pytest
from google.protobuf import text_format
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from tensorboard.plugins.hparams import metadata
from tensorboard.plugins.projector.projector_config_pb2 import ProjectorConfig

import harnet
from harnet.report.tensorboard import finished as board
from harnet.report.tensorboard import live
from harnet.study.results import load_results
from tests.report.studies import AWKWARD, add_projection, results_of, write_run


def read_runs(folder):
    root = folder / "tensorboard"
    return {
        path.parent.relative_to(root).as_posix(): EventAccumulator(str(path.parent)).Reload()
        for path in sorted(root.rglob("events.*"))
    }


def read_table(runs):
    """The HParams rows, each with its accuracy."""
    rows = []
    for name, run in runs.items():
        if name.startswith("trials/"):
            content = run.PluginTagToContent("hparams")[metadata.SESSION_START_INFO_TAG]
            values = metadata.parse_session_start_info_plugin_data(content).hparams
            row = {key: getattr(value, value.WhichOneof("kind")) for key, value in values.items()}
            scored = "scores/accuracy" in run.Tags()["scalars"]
            rows.append(
                row | {"accuracy": round(run.Scalars("scores/accuracy")[0].value, 4) if scored else None}
            )
    return rows


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder, names = tmp_path_factory.mktemp("sweep"), {"classes": ["a\tb", *AWKWARD[:3]]}
    add_projection(write_run(folder / "0", {("ann", "T"): [0.8, 0.9], ("../nb", "T"): [1, np.nan]}, **names))
    write_run(folder / "1", {("ann", "T"): [0.95, 0.97]}, cv="kfold", **names)
    board.write_tensorboard(load_results(folder), folder)
    return folder / "tensorboard", read_runs(folder)


def test_hparams_compare_the_whole_sweep(sweep):
    rows = read_table(sweep[1])
    assert [(row["classifier"], row["cv"], row["status"], row["accuracy"]) for row in rows] == [
        ("ann", "loso", "ok", 0.85),
        ("../nb", "loso", "1 failed", None),
        ("ann", "kfold", "ok", 0.96),
    ]
    assert {row["data"] for row in rows} == {"demo (simulated)"}
    assert all("simulated" in name for name in sweep[1] if name != ".")


def test_curves_confusion_and_eigenvalues(sweep):
    run = sweep[1]["trials/1-simulated-demo-loso/0001-ann-T"]
    assert [(one.step, one.value) for one in run.Scalars("training-ann/loss")] == [
        (1, 5),
        (2, 3),
        (3, 2),
        (4, 1.5),
    ]
    assert (
        sweep[1]["1-simulated-demo-loso"]
        .Images("confusion/ann")[0]
        .encoded_image_string.startswith(b"\x89PNG")
    )
    assert [one.value for one in sweep[1]["1-simulated-demo-loso"].Scalars("pca/eigenvalue")] == [4, 2, 1]


def test_the_projector_has_a_label_for_each_point(sweep):
    root = sweep[0]
    (embedding,) = text_format.Parse(
        (root / "projector_config.pbtxt").read_text(), ProjectorConfig()
    ).embeddings
    labels = [line.split("\t") for line in (root / embedding.metadata_path).read_text("utf-8").splitlines()]
    assert np.loadtxt(root / embedding.tensor_path).shape == (len(labels) - 1, 3)
    assert labels[:3] == [["activity", "subject"], ["a b", "unknown"], [AWKWARD[0], "p1"]]


def test_a_rebuild_replaces_the_log_and_a_limit_keeps_each_classifier(tmp_path, monkeypatch):
    monkeypatch.setattr(board, "MOST_IMAGES", 0)
    scores = {(f"knn(k={k})", "T"): [0.9 - k / 100] * 2 for k in range(5)} | {("nb", "T"): [0.5] * 2}
    results = results_of(tmp_path, scores)
    board.write_tensorboard(results, tmp_path)
    assert len(read_table(read_runs(tmp_path))) == 6
    monkeypatch.setattr(board, "MOST_CONFIGURATIONS", 3)
    board.write_tensorboard(results, tmp_path)
    runs = read_runs(tmp_path)
    assert [row["classifier"] for row in read_table(runs)] == ["knn(k=0)", "knn(k=1)", "nb"]
    assert b"the worst 3 configurations" in runs["."].Tensors("summary")[0].tensor_proto.string_val[0]


@pytest.mark.parametrize("score", [np.nan, None])
def test_a_run_without_scores_says_so(tmp_path, score):
    board.write_tensorboard(results_of(tmp_path, {("nb", "T"): [score] * 2}), tmp_path)
    assert b"No cell has a score" in read_runs(tmp_path)["."].Tensors("summary")[0].tensor_proto.string_val[0]


def test_settings_are_typed_columns(tmp_path):
    classifiers = {
        "svm(c=2)": {"type": "Machine", "c": 2, "gamma": 0.5, "kernel": "rbf", "depth": 3},
        "svm(c=8)": {"type": "Machine", "c": 8.0, "gamma": 0.5, "kernel": "rbf", "depth": "auto"},
        "ann": {"hidden": [40], "goal": None, "data": True, "rules": {"a": 1}},
    }
    results = results_of(tmp_path, {(name, "T"): [0.9] * 2 for name in classifiers}, classifiers=classifiers)
    board.write_tensorboard(results, tmp_path)
    runs = read_runs(tmp_path)
    content = runs["."].PluginTagToContent("hparams")[metadata.EXPERIMENT_TAG]
    columns = {one.name: one for one in metadata.parse_experiment_plugin_data(content).hparam_infos}
    assert (columns["c"].domain_interval.min_value, columns["c"].domain_interval.max_value) == (0, 8)
    assert {name for name, one in columns.items() if one.differs} == {"c", "classifier", "data", "depth"}
    assert not {"goal", "rules"} & set(columns)
    first, second, network = read_table(runs)
    assert (first["c"], first["gamma"], first["kernel"], second["c"]) == (2, 0.5, "rbf", 8)
    assert (first["depth"], second["depth"]) == ("3", "auto")
    assert (network["hidden"], network["classifier.data"], network["type"]) == (40, "true", "ann")
    assert (network["c"], network["kernel"]) == (0, "–")


def series(folder, tag):
    return {
        name: [(one.step, round(one.value, 4)) for one in run.Scalars(tag)]
        for name, run in read_runs(folder).items()
        if tag in run.Tags()["scalars"]
    }


def study(folder, classifiers=("gmm2",), **settings):
    data, small = harnet.load_data("demo", subjects=3, seconds=16), ("pca", {"components": 2})
    return harnet.compare(data, classifiers, reduction=small, out=folder, progress=False, **settings)


def test_a_line_is_one_configuration_by_fold_while_it_runs_after_a_resume_and_in_the_report(tmp_path):
    results = study(tmp_path, sensors="single_units")
    cells = results.cells.partition_by("units")
    expected = sorted(
        [(fold, round(score, 4)) for fold, score in own["fold", "accuracy"].rows()] for own in cells
    )
    assert sorted(series(tmp_path, "accuracy-by-fold/loso").values()) == expected
    assert series(tmp_path, "progress-by-second/cells_done")["live/simulated-demo"][-1][1] == 9
    board.write_tensorboard(results, tmp_path)
    assert sorted(series(tmp_path, "accuracy-by-fold/loso").values()) == expected
    assert not (tmp_path / "tensorboard" / "live").exists()
    next((tmp_path / "batches").iterdir()).unlink()
    study(tmp_path, sensors="single_units")
    assert sorted(series(tmp_path, "accuracy-by-fold/loso").values()) == expected


def test_em_arrives_iteration_by_iteration_and_only_the_latest_fits_stay(tmp_path, monkeypatch):
    lengths, write = [], live.LiveBoard._write

    def spy(self, module=None):
        write(self, module)
        if module is None:
            lengths.append(self._epochs_logged)

    monkeypatch.setattr(live.LiveBoard, "_write", spy)
    monkeypatch.setattr(live, "EVERY_SECONDS", 0)
    monkeypatch.setattr(live, "MOST_LINES", 1)
    results = study(tmp_path, ["gmm3", "gmm2"])
    ((run, points),) = series(tmp_path, "training-gmm2/log_likelihood").items()
    iterations = max(len(curves["log_likelihood"]) for curves in results.curves[3:])
    assert [step for step, _ in points] == lengths[-iterations:] == list(range(1, iterations + 1))
    assert run.endswith("0002-gmm2")
    assert not series(tmp_path, "training-gmm3/log_likelihood")
