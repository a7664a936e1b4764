import json
import pickle

import pytest
import safetensors.torch
import torch
from polars.testing import assert_frame_equal
from safetensors import safe_open
from sklearn.naive_bayes import GaussianNB

import harnet
from harnet import HarnetError, load_model
from harnet.classifiers.estimator import EstimatorClassifier
from harnet.classifiers.naive_bayes import GaussianNaiveBayes
from harnet.deploy.model_file import checksum


@pytest.fixture
def file(model, tmp_path):
    model.save(tmp_path / "model.safetensors")
    return tmp_path / "model.safetensors"


def rewrite(file, change):
    with safe_open(file, "pt") as opened:
        document = json.loads(opened.metadata()["harnet"])
    tensors = safetensors.torch.load(file.read_bytes())
    change(document)
    document["checksum"] = checksum(document["model"], tensors)
    file.write_bytes(safetensors.torch.save(tensors, {"harnet": json.dumps(document)}))


def test_a_reloaded_model_predicts_exactly_as_before_and_saves_the_same_bytes(model, newcomer, file):
    loaded = load_model(file.parent)
    before, after = (one.predict(newcomer, smooth=3, unknown=True) for one in (model, loaded))
    assert_frame_equal(before.windows, after.windows, check_exact=True)
    assert before.notices == after.notices
    loaded.save(file.with_name("again"))
    assert file.with_name("again").read_bytes() == file.read_bytes()


def test_a_cut_or_flipped_file_is_refused(file):
    good = file.read_bytes()
    rate = good.index(b"50.0")
    flipped = [
        good[:i] + bytes([good[i] ^ 1]) + good[i + 1 :] for i in (0, 9, rate, len(good) // 2, len(good) - 1)
    ]
    foreign = [pickle.dumps({}), safetensors.torch.save({"weight": torch.ones(2)})]
    for content in (b"", good[:7], good[:200], good[:-1], good + b"0", *flipped, *foreign):
        file.write_bytes(content)
        with pytest.raises(HarnetError, match="truncated, corrupt or not a harnet model"):
            load_model(file)
    with pytest.raises(HarnetError, match="There is no model at"):
        load_model(file.with_name("absent"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda d: d.update(format=5), "format 5, which is newer.*Upgrade"),
        (lambda d: d["model"]["classifier"].update(_component_="fractions.Fraction"), "does not have"),
        (lambda d: d["model"]["classifier"].update(_component_="EstimatorClassifier"), "does not have"),
        (lambda d: d["model"]["classifier"]["settings"].update(future=1), "upgrade harnet"),
    ],
)
def test_what_this_version_does_not_know_is_refused(file, change, message):
    rewrite(file, change)
    with pytest.raises(HarnetError, match=message):
        load_model(file)


def test_a_foreign_classifier_predicts_in_memory_and_is_not_saved(people, newcomer, tmp_path):
    namesake = type("GaussianNaiveBayes", (GaussianNaiveBayes,), {})
    settings = {"reduction": ("pca", {"components": 5}), "sensors": ("all", {"units": ["ankle"]})}
    own = harnet.train(people, "nb", **settings).predict(newcomer).windows["label"]
    for foreign in (GaussianNB(), EstimatorClassifier(GaussianNB()), namesake()):
        model = harnet.train(people, foreign, **settings)
        assert (model.predict(newcomer).windows["label"] == own).mean() > 0.95
        with pytest.raises(HarnetError, match=r"Gaussian.* is not one of harnet's own"):
            model.save(tmp_path)
    assert not any(tmp_path.iterdir())
