"""Classifiers of raw windows through a study, training, saving, predicting and streaming."""

import numpy as np
import pytest

import harnet
from harnet.cli import main
from harnet.errors import HarnetError
from tests.networks.test_training import Small
from tests.networks.test_window_contract import SMALL
from tests.networks.waves import waves

PROBLEMS = waves(cells=1, rows=72, channels=3, length=24, people=3)[0]
SIGNAL = PROBLEMS.x[0].view(-1, 3, 24).numpy()
DATA = harnet.from_arrays(
    SIGNAL, rate=12, labels=PROBLEMS.y[0], subjects=PROBLEMS.groups[0], physical_units={"acc": "m/s^2"}
)


def streamed_and_predicted(model):
    samples = SIGNAL[:9].transpose(0, 2, 1).reshape(-1, 3)
    stream = model.stream()
    live = [label for part in np.array_split(samples, 7) for label in stream.push(part)["label"]]
    return live, model.predict(samples).windows["label"].to_list()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", list(SMALL))
def test_a_stored_model_predicts_and_streams_as_the_trained_one(name, tmp_path):
    trainer = None if name == "minirocket" else {"max_epochs": 3}
    model = harnet.train(DATA, (name, SMALL[name]), trainer=trainer, calibrate=False)
    model.save(tmp_path)
    live, whole = streamed_and_predicted(harnet.load_model(tmp_path))
    assert live == whole == streamed_and_predicted(model)[1]
    assert len(whole) == 9


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_an_own_network_works_in_memory_and_is_not_saved(tmp_path):
    model = harnet.train(DATA, Small, trainer={"max_epochs": 1}, calibrate=False)
    live, whole = streamed_and_predicted(model)
    assert live == whole
    assert "Small" in repr(model)
    with pytest.raises(HarnetError, match="Small"):
        model.save(tmp_path)
    assert not list(tmp_path.iterdir())


@pytest.mark.slow
def test_one_yaml_file_joins_a_study_whose_folder_keeps_to_its_settings(tmp_path, capsys):
    (tmp_path / "classifier").mkdir()
    target = f"{Small.__module__}.Small"
    (tmp_path / "classifier" / "small.yaml").write_text(f"small: {{_target_: {target}, width: 4}}")
    command = ["--config-dir", str(tmp_path), "classifier=[nb,small]", "cv=group_kfold", "cv.folds=2"]
    command += ["only.classes=[walking,running]", "explain=false", f"out={tmp_path / 'run'}"]
    assert main([*command, "trainer.max_epochs=1"]) == 0
    cells = harnet.load_results(tmp_path / "run").cells
    assert sorted(cells.select("classifier", "features", "status").rows()) == [
        *[("nb", "standard", "ok")] * 2,
        *[("small", "raw", "ok")] * 2,
    ]
    for change in (["trainer.max_epochs=2"], ["trainer.max_epochs=1", "classifier.small.width=5"]):
        assert main([*command, *change]) == 2
        assert "different study" in capsys.readouterr().err
