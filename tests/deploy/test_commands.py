import numpy as np
import polars as pl
import pytest

import harnet
from harnet.cli import main


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    out = tmp_path_factory.mktemp("trained")
    settings = ["data.subjects=3", "data.seconds=12", "classifier=lda", "sensors.units=[ankle]"]
    assert main(["train", *settings, "test_unknown=true", f"out={out}"]) == 0
    return out


@pytest.fixture(scope="module")
def ankle(newcomer):
    return newcomer.recordings[0].signal[:, 12:]


def predicted(trained, path, *settings):
    out = path.with_name("out")
    arguments = [f"model={trained / 'model.safetensors'}", f"data.path={path}", f"out={out}", *settings]
    assert main(["predict", *arguments]) == 0
    return pl.read_csv(out / "predictions.csv")


def test_training_also_holds_out_each_activity(trained):
    assert pl.read_csv(trained / "unknown.csv").height == 7


def test_a_headerless_file_is_read_in_the_models_order(trained, ankle, tmp_path, capsys):
    np.savetxt(tmp_path / "new.txt", ankle, delimiter=",")
    table = predicted(trained, tmp_path / "new.txt", "smooth=3", "unknown=true")
    expected = harnet.load_model(trained).predict(ankle, smooth=3, unknown=True).windows
    assert table.select("start", "end", "label").rows() == expected.select("start", "end", "label").rows()
    assert "simulated" in capsys.readouterr().out


def test_a_phone_export_is_matched_and_converted(trained, ankle, tmp_path):
    names = [f"Acc {axis} (g)" for axis in "XYZ"] + [f"Gyro {axis} (deg/s)" for axis in "XYZ"]
    frame = pl.DataFrame(ankle / np.repeat([9.80665, np.pi / 180], 3), schema=names).select(names[::-1])
    frame.with_columns(time_ms=20 * pl.int_range(pl.len())).write_csv(tmp_path / "phone.csv")
    expected = harnet.load_model(trained).predict(ankle).windows
    assert predicted(trained, tmp_path / "phone.csv")["label"].to_list() == expected["label"].to_list()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("train classifier=[nb,lda]", "one classifier"),
        ("train classifier=knn classifier.knn.k=[1,3]", "knn(k=1), knn(k=3)"),
        ("train cv=loso", "takes no cv="),
        ("train smooth=auto calibrate=false", "Drop one"),
        (
            "train classifier=lsm classifier.lsm._target_=sklearn.naive_bayes.GaussianNB",
            "not one of harnet's",
        ),
        ("predict data.path=new.csv", "model has no default"),
        ("predict model=absent.safetensors data.path=new.csv", "There is no model"),
    ],
)
def test_mistakes_get_one_message(arguments, message, tmp_path, capsys):
    assert main([*arguments.split(), f"out={tmp_path}"]) == 2
    assert message in capsys.readouterr().err


def test_predict_prints_scores_and_keeps_notices_off_stdout(trained, tmp_path, capsys):
    new = ["data=demo", "data.seed=1", "data.subjects=1", "data.seconds=12", "smooth=auto"]
    assert main(["predict", f"model={trained}", *new, f"out={tmp_path}"]) == 0
    printed, scores = capsys.readouterr(), pl.read_csv(tmp_path / "scores.csv").row(0, named=True)
    assert f"accuracy {scores['accuracy']:.1%}, macro-F1 {scores['macro_f1']:.1%}" in printed.out
    assert ("Warning" in printed.out, printed.err.count("Warning")) == (False, 1)
    assert (tmp_path / "report.html").exists()


def test_training_again_keeps_each_earlier_model(tmp_path, capsys):
    for seconds in (4, 8, 12):
        settings = ["data.subjects=1", f"data.seconds={seconds}", "classifier=nb", "calibrate=false"]
        assert main(["train", *settings, f"out={tmp_path}"]) == 0
    assert "model.old2.safetensors" in capsys.readouterr().err
    sizes = [
        harnet.load_model(tmp_path / f"model{n}.safetensors").origin["windows"]
        for n in (".old1", ".old2", "")
    ]
    assert sizes == sorted(set(sizes))
    assert "seconds: 4" in (tmp_path / "train.old1.yaml").read_text()


@pytest.mark.slow
def test_a_dsads_segment_gets_its_label(real_data):
    data = harnet.load_data("dsads", path=str(real_data / "dsads"))
    model = harnet.train(data, "lda", window=harnet.Windowing(step=1250))
    table = model.predict(real_data / "dsads/data/a17/p3/s30.txt").windows
    assert table.select("start", "end", "label").rows() == [(0, 5, "rowing")]
