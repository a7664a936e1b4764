"""The command line, called in this process."""

import csv
import re
import shlex
from pathlib import Path

import pytest
import yaml

import harnet
from harnet import catalog
from harnet.cli import main
from harnet.cli.components import study_of
from harnet.cli.config import Request
from harnet.cli.dispatch import COMMANDS
from harnet.cli.help import HELP
from harnet.study.results import find_runs

pytestmark = pytest.mark.usefixtures("blank_figures")

SMALL = ["data.subjects=3", "classifier=nb"]
CONTRACT = (
    "dataset features reduction classifier units modalities cv repeat fold n_train n_test accuracy macro_f1 "
    "fit_seconds predict_seconds status"
)


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def scores(folder):
    return [
        [v for k, v in row.items() if not k.endswith("_seconds")] for row in rows(f"{folder}/results.csv")
    ]


def test_a_run_writes_the_contracted_files_and_its_command_resumes_it(capsys):
    assert main([*SMALL, "sensors.units=[wrist,waist]"]) == 0
    printed = capsys.readouterr()
    assert "simulated" in printed.out
    assert "3/3 cells" in printed.err
    assert "3/3 cells" not in printed.out
    (folder,) = Path("outputs").iterdir()
    cells, (summary,) = rows(folder / "results.csv"), rows(folder / "summary.csv")
    assert list(cells[0])[:16] == CONTRACT.split()
    assert {(c["dataset"], c["units"], c["modalities"], c["status"]) for c in cells} == {
        ("demo (simulated)", "waist+wrist", "acc+gyro", "ok")
    }
    assert float(summary["accuracy"]) == pytest.approx(sum(float(cell["accuracy"]) for cell in cells) / 3)
    assert yaml.safe_load((folder / "config.yaml").read_text())["sensors"]["units"] == ["wrist", "waist"]
    assert (folder / "report.html").exists()
    assert list((folder / "tensorboard").rglob("events.*"))
    assert main(shlex.split(harnet.load_results(folder).runs[0].manifest.command)[1:]) == 0
    assert "3 of 3 cells were already done" in capsys.readouterr().err
    assert rows(folder / "results.csv") == cells


def test_a_sweep_keeps_each_run_and_merges_them():
    sweep = [
        "-m",
        "data.subjects=3",
        "classifier=knn",
        "classifier.knn.k=1,9",
        "cv=rrss,loso",
        "cv.repeats=1",
    ]
    assert main([*sweep, "out=a (b), é"]) == 2  # a comma sweeps
    assert main([*sweep, "out=a (b) é"]) == 0
    assert len(find_runs(Path("a (b) é"))) == 4
    merged = {(row["classifier"], row["cv"], row["cells"]) for row in rows("a (b) é/summary.csv")}
    assert merged == {(f"knn(k={k})", cv, n) for k in (1, 9) for cv, n in (("rrss", "1"), ("loso", "3"))}


@pytest.mark.slow
def test_a_sweep_over_sensors_is_one_comparison_and_resumes_in_any_order(capsys):
    swept = ["sensors.units=[wrist],[waist]", "seed=0,0"]
    assert main(["-m", *SMALL, *swept, "out=run"]) == 0
    assert {(row["units"], row["variant"]) for row in rows("run/summary.csv")} == {
        ("wrist", ""),
        ("waist", ""),
    }
    capsys.readouterr()
    assert main(["-m", *SMALL, *swept[::-1], "out=run"]) == 0
    assert capsys.readouterr().err.count("3 of 3 cells were already done") == 2


@pytest.mark.parametrize(
    ("arguments", "size"),
    [("-m classifier=glob(gmm*)", "A sweep of 4 runs"), ("+experiment=new_people", "1 classifier ×")],
)
def test_hydras_idioms_work(arguments, size, capsys):
    assert main(["data.subjects=2", "dry_run=true", *arguments.split()]) == 0
    assert size in capsys.readouterr().out


@pytest.mark.parametrize(("name", "sweep"), [("config.yaml", []), ("results.csv", ["-m", "seed=0,1"])])
def test_a_users_own_files_are_not_overwritten(name, sweep, capsys):
    Path(name).write_text("mine")
    assert main([*SMALL, *sweep, "out=."]) == 2
    assert f"{name} of something else" in capsys.readouterr().err
    assert Path(name).read_text() == "mine"


@pytest.mark.slow
def test_shards_add_up_to_the_whole_and_missing_ones_are_named(capsys):
    study = ["data.subjects=3", "classifier=[nb,gmm2]"]
    assert main([*study, "out=whole"]) == 0
    assert main(["-m", *study, "shard=0,3", "shards=4", "out=parts"]) == 0
    capsys.readouterr()
    assert main(["report", "parts"]) == 0
    assert "shard=1,2 shards=4" in " ".join(capsys.readouterr().out.split())
    assert main(["-m", *study, "shard=1,2", "shards=4", "out=parts"]) == 0
    assert scores("parts") == scores("whole")


def test_a_users_own_estimator_joins_through_a_config_dir():
    Path("mine/classifier").mkdir(parents=True)
    Path("mine/classifier/ridge.yaml").write_text(
        "ridge:\n  _target_: sklearn.linear_model.RidgeClassifier\n  grid: {alpha: [0.1, 1000.0]}\n"
    )
    assert main(["--config-dir", "mine", "data.subjects=3", "classifier=[nb,ridge]", "out=run"]) == 0
    accuracy = {row["classifier"]: float(row["accuracy"]) for row in rows("run/summary.csv")}
    assert set(accuracy) == {"nb", "ridge(alpha=0.1)", "ridge(alpha=1000)"}
    assert accuracy["ridge(alpha=0.1)"] != accuracy["ridge(alpha=1000)"]


def test_only_narrows_the_subjects_and_classes():
    data = harnet.load_data("demo", subjects=3)
    people, classes = data.subjects[1:], data.classes[2:5]
    assert main([*SMALL, f"only.subjects={list(people)}", f"only.classes={list(classes)}", "out=run"]) == 0
    results = harnet.load_results("run")
    assert tuple(results.cells["held_out"]) == people
    assert tuple(results.runs[0].manifest.classes) == classes
    assert f"only.classes keeps 3 of {len(data.classes)} classes" in str(results.runs[0].manifest.notices)
    assert data.only(classes=data.classes).notices == data.notices
    labels = harnet.Windowing().cut(data.only(subjects=people)).label
    assert sum(results.confusion).sum(1).tolist() == [(labels == code).sum() for code in (2, 3, 4)]


def test_random_splits_of_overlapping_windows_draw_a_warning(capsys):
    for scheme, warned in (("kfold", True), ("blocked", False)):
        assert main([*SMALL, "window.overlap=0.5", f"cv={scheme}", "dry_run=true"]) == 0
        assert ("inflated" in capsys.readouterr().err) == warned
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("classifier=svn", "Did you mean 'svm'"),
        ("classifier=[nb,gmm11]", "Did you mean 'gmm1'"),
        ("clasifier=nb", "Did you mean 'classifier'"),
        ("classifier.svm.gama=1", "Did you mean 'classifier.svm.gamma'"),
        ("+classifier.svm.gama=1", "Did you mean 'gamma'"),
        ("classifier=nb classifier.svm.c=1", "Add classifier=svm"),
        ("experiment=heterogeneous data=demo classifier=nb classifier.knn.k=1", "Add classifier=knn"),
        ("classifier.svm.c=-1", "classifier.svm.c must be"),
        ("classifier.knn.k=[3,3]", "each once"),
        ("sensors.units=[wirst]", "Did you mean 'wrist'"),
        ("window.second=2", "Did you mean 'window.seconds'"),
        ("+colour=red", "Unknown setting 'colour'"),
        ("cv=loso,kfold", "Add -m"),
        ("-m window.seconds=2,-1", "window.seconds=-1: "),
        ("data.path=mine.csv", "Add data=table"),
        ("data=table", "data.path has no default"),
        ("data=table data.path=nowhere.csv", "nowhere.csv"),
        ("compute.device=cuda:99", "compute.device=cpu"),
        ("compute.memory_gb=lots", "compute.memory_gb"),
        ("shard=2 shards=2", "below 2"),
        ("classifier=[nb", "Cannot read"),
        ("reprot x", "Did you mean 'report'"),
        ("report nowhere", "No run was found"),
        ("list clasifier", "Did you mean 'classifier'"),
        ("--frobnicate", "--help"),
        ("classifier.ann.patience=0", "classifier.ann.patience must be"),
        ("classifier.ann.loss=square", "Unknown classifier.ann.loss"),
        ("classifier=svm_linear classifier.svm_linear.c=0", "classifier.svm_linear.c must be"),
        ("+classifier.knn.grid=5", "classifier.knn.grid must"),
        ("hydra.run.dir=elsewhere", "with out="),
        ("~seed", "another value"),
        ("cv=[loso,loo]", "-m cv=a,b"),
        ("compute=cpu", "compute.device=cpu"),
        ("dry_run=no", "dry_run"),
        ("out=", "out= is empty"),
        ("+only.subject=p1", "Did you mean 'only.subjects'"),
        ("-m seed=interval(0,1)", "Cannot list"),
        ("-m experiment=new_people,postures_quick data=demo", "sweeps of their own"),
    ],
)
def test_a_mistake_gives_one_message_and_leaves_nothing(arguments, message, capsys):
    assert main(arguments.split()) == 2
    error = capsys.readouterr().err
    assert message in error
    assert error.count("\n") == 1
    assert not list(Path().iterdir())


@pytest.mark.parametrize("path", ["a b/c (1).csv", "it's.csv", "C:\\data\\", "${x}.csv", "007", "a,b=c.csv"])
def test_paths_arrive_as_typed(path):
    request = Request.parse("config", ["data=table", f"data.path=./{path}", "data.label=Activity (new)"])
    data = request.resolve(request.overrides)["data"]
    assert (data["path"], data["label"]) == (f"./{path}", "Activity (new)")


@pytest.mark.parametrize("group", ["features", "reduction", "sensors", "cv", "classifier"])
def test_every_config_composes_to_what_python_builds(group):
    for name in catalog.choices(group):
        composed = Request.parse("config", []).compose([f"{group}={name}"])[group]
        own = composed[name] if group == "classifier" else composed
        assert dict(own.items_ex(resolve=False)) == catalog.preset(group, name)
        assert callable(catalog.target_of(catalog.preset(group, name), group))


@pytest.mark.parametrize(
    "experiment", sorted(set(catalog.choices("experiment")) - {"heterogeneous_positions"})
)
def test_every_experiment_states_its_size(experiment, capsys):
    assert main([f"experiment={experiment}", "data=demo", "data.subjects=3", "dry_run=true"]) == 0
    assert " cells (" in " ".join(capsys.readouterr().out.split())


def test_a_chosen_kind_of_window_wins_over_an_experiments():
    window = Request.parse("config", []).resolve(["experiment=postures", "data=demo", "window=segments"])[
        "window"
    ]
    assert window == catalog.preset("window", "segments")


def test_the_help_names_only_what_exists():
    for group, names in re.findall(r"^  (\w+)= +(.*)", HELP["study"], re.MULTILINE):
        listed = set(
            re.split(
                r"[ ,\[\]]+", re.sub(r"\(.*?\)|a path, a manifest.csv, or|one, or a list:|\.\.\.", "", names)
            )
        )
        assert listed - {""} <= set(catalog.choices(group))
    assert set(HELP) == {"study", *COMMANDS}


def test_the_heterogeneous_study_has_293_settings_and_nine_searches():
    from harnet.study.candidates import families

    candidates = study_of(
        Request.parse("config", []).resolve(["experiment=heterogeneous", "data=demo"])
    ).candidates
    assert len({candidate.name for candidate in candidates}) == 293
    assert [len(family) for family in families(candidates) if family[0].method == "knn"] == [27] * 9
