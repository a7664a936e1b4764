import numpy as np
import pytest
import torch
from sklearn import metrics
from torchmetrics.functional import classification

from harnet.evaluation.cell_metrics import CellScores, score_cells
from harnet.evaluation.metrics import score_predictions


@pytest.mark.filterwarnings("ignore:y_pred contains classes not in y_true")
@pytest.mark.parametrize(("cells", "classes"), [(1, 2), (1, 5), (4, 12)])
def test_scores_on_the_device_and_on_the_host_match_scikit_learn(cells, classes):
    random = np.random.default_rng(cells)
    said, truth = random.integers(-1, classes, (cells, 30)), random.integers(-1, classes, (cells, 30))
    on_device = score_cells(torch.as_tensor(said), torch.as_tensor(truth), classes)
    for found in (on_device, score_predictions(said, truth, classes)):
        for cell, known in enumerate(truth >= 0):
            pair = truth[cell, known], said[cell, known]
            seen = np.setdiff1d(np.union1d(*pair), -1)
            assert found.accuracy[cell] == pytest.approx(metrics.accuracy_score(*pair))
            assert found.macro_f1[cell] == pytest.approx(
                metrics.f1_score(*pair, labels=seen, average="macro")
            )
            assert found.balanced_accuracy[cell] == pytest.approx(metrics.balanced_accuracy_score(*pair))
            expected = metrics.precision_recall_fscore_support(
                *pair, labels=range(classes), zero_division=np.nan
            )
            for name, values in zip(("precision", "recall", "f1", "support"), expected, strict=True):
                np.testing.assert_allclose(getattr(found, name)[cell], values)
            counts = metrics.confusion_matrix(*pair, labels=[*range(classes), -1])[:-1]
            np.testing.assert_array_equal(found.confusion[cell], counts)


def test_updates_add_up_to_the_samplewise_scores_of_torchmetrics():
    said, truth = torch.randint(6, (2, 3, 40), generator=torch.Generator().manual_seed(0))
    metric = CellScores(3, 7)
    for part in (slice(15), slice(15, None)):
        metric.update(said[:, part], truth[:, part])
    expected = classification.multiclass_f1_score(said, truth, 7, "macro", multidim_average="samplewise")
    torch.testing.assert_close(metric.compute()["macro_f1"].float(), expected)


def test_scores_are_computed_without_reading_the_device():
    metric, labels = CellScores(3, 4).to("meta"), torch.zeros(3, 9, dtype=torch.int64, device="meta")
    metric.update(labels, labels)
    assert metric.compute()["accuracy"].device.type == "meta"
