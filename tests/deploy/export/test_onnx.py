"""Exported networks, run by ONNX Runtime on windows in physical units."""

import json

import numpy as np
import pytest
import torch
from torch import nn

import harnet
from harnet.deploy.export.onnx import export_onnx
from harnet.errors import HarnetError
from tests.networks.waves import waves

PROBLEMS = waves(cells=1, rows=72, channels=3, length=24)[0]
X = PROBLEMS.x[0].view(-1, 3, 24).numpy()
CLASSES = np.array(['a "b"', "gehen ü", "sit"])


def trained(classifier, **settings):
    units = {"acc": "m/s^2"}
    dataset = harnet.from_arrays(X, rate=25, labels=CLASSES[PROBLEMS.y[0]], physical_units=units)
    return harnet.train(dataset, classifier, calibrate=False, **settings)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["tinyhar", "deepconvlstm"])
def test_the_runtime_gives_pythons_scores_for_any_batch(name, tmp_path):
    runtime = pytest.importorskip("onnxruntime")
    trained((name, {"filters": 4}), trainer={"max_epochs": 2}).save(tmp_path)
    model = harnet.load_model(tmp_path)
    done, file = harnet.export(model, tmp_path / "out", format="onnx"), tmp_path / "out" / "model.onnx"
    assert done.files == (file,)
    assert done.agreement >= 0.999
    session = runtime.InferenceSession(file)
    for windows in (X[:1], 3 * X[1:8]):
        label, scores = session.run(None, {"windows": windows})
        expected = model.classifier(model.transform(torch.from_numpy(windows).flatten(1))[None])[0]
        np.testing.assert_allclose(scores, expected, atol=1e-4)
        assert label.tolist() == scores.argmax(1).tolist()
    facts = {key: json.loads(value) for key, value in session.get_modelmeta().custom_metadata_map.items()}
    assert (facts["classes"], facts["rate"], facts["length"]) == (list(model.classes), 25, 24)
    assert b"site-packages" not in file.read_bytes()


@pytest.mark.slow
def test_a_network_that_cannot_be_traced_is_refused(tmp_path):
    class Moody(nn.Linear):
        def forward(self, x):
            return super().forward(x[:, 0] if x.sum() > 0 else x[:, 1])

    pytest.importorskip("onnxruntime")
    with pytest.raises(HarnetError, match=r"cannot export Moody.*must not branch"):
        export_onnx(trained(Moody(24, 3), trainer={"max_epochs": 1}), tmp_path / "out", X)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("failure", [ImportError, AttributeError, torch.onnx.OnnxExporterError])
def test_a_failure_of_the_libraries_names_their_versions_and_not_the_network(failure, monkeypatch, tmp_path):
    def fail(*arguments, **settings):
        raise failure("no such operator")

    pytest.importorskip("onnxruntime")
    model = trained(nn.Sequential(nn.Flatten(), nn.Linear(72, 3)), trainer={"max_epochs": 1})
    monkeypatch.setattr(torch.onnx, "export", fail)
    with pytest.raises(HarnetError, match=r"no such operator.*versions \(torch \d.*onnxscript \d") as raised:
        export_onnx(model, tmp_path / "out", X)
    assert "branch" not in str(raised.value)


def test_other_classifiers_are_refused_by_name(tmp_path):
    with pytest.raises(HarnetError, match="classifier is MiniRocket"):
        harnet.export(trained(("minirocket", {"features": 84})), tmp_path / "out", format="onnx")
    assert not list(tmp_path.iterdir())
