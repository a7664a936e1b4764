"""Models saved by earlier versions must open and predict as they did then."""

import json

import numpy as np
import pytest

from harnet import HarnetError, load_model
from tests.fixtures.models import add_missing as format1
from tests.fixtures.models.format2 import add_missing as format2
from tests.fixtures.models.format3 import add_missing as format3
from tests.fixtures.models.format4 import add_missing as format4

STORED = {
    case: (version, then)
    for version in (format1, format2, format3, format4)
    for case, then in json.loads(version.EXPECTED.read_text()).items()
}
pytestmark = pytest.mark.filterwarnings("ignore::harnet.deploy.pipeline.PredictionWarning")


def test_every_built_in_has_a_stored_model():
    assert set(format4.cases()) <= set(STORED), "run: python -m tests.fixtures.models.format4.add_missing"


@pytest.mark.parametrize("case", STORED)
def test_a_stored_model_predicts_as_before_it_was_saved(case):
    version, then = STORED[case]
    model = load_model(version.FOLDER / f"{case}.safetensors")
    now = version.predictions(model)
    assert model.simulated
    for key, value in then.items():
        assert now[key] == (
            pytest.approx(value, abs=0.005) if key in ("confidence", "probability", "voted") else value
        )


@pytest.mark.parametrize("features", ["standard", "rich", "accelerometer", "posture"])
def test_a_model_of_format_1_checks_units_and_survives_being_saved_again(features, tmp_path):
    old = load_model(format1.FOLDER / f"features-{features}.safetensors")
    old.save(tmp_path)
    samples = np.load(format1.SAMPLES)[:, : len(old.channels)]
    for model in (old, load_model(tmp_path)):
        assert model.early_reading
        assert format1.predictions(model)["label"] == STORED[f"features-{features}"][1]["label"]
        assert "probability" not in model.predict(samples).windows
        stream = model.stream()
        stream.push(samples * 1000)
        assert "times larger" in stream.notices[-1].message
        with pytest.raises(HarnetError, match="Train it again"):
            model.predict(samples, smooth="auto")
