"""The blend against its members fitted alone, and its network against PyTorch's own parts."""

from dataclasses import replace

import pytest
import torch
from sklearn.neural_network import MLPClassifier

import harnet
from harnet.classifiers.blend import LEAST_CONFIDENCE
from tests.problems import blobs, rows_of


def shares(name, problems, x, **settings):
    fitted = harnet.make("classifier", name, **settings).fit(problems)
    return fitted.confidence(fitted(x))


def test_a_blend_is_the_geometric_mean_of_its_members_on_their_own_features():
    problems, x, _ = blobs(spread=2.0)
    members = [{"name": "knn", "k": 3}, {"name": "lda", "ignore": "feature[34]"}]
    narrow = replace(problems, x=problems.x[..., :3].contiguous(), feature_names=None)
    alone = torch.stack([shares("knn", problems, x, k=3), shares("lda", narrow, x[..., :3])])
    mean = alone.clamp(min=LEAST_CONFIDENCE).prod(0).sqrt()
    found = shares("blend", problems, x, members=members)
    torch.testing.assert_close(found, mean / mean.sum(-1, keepdim=True), atol=1e-4, rtol=1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"members": []}, "must list classifiers"),
        ({"members": ["lda"]}, "needs a name"),
        ({"members": [{"name": "lda", "neighbours": 3}]}, "setting of lda 'neighbours'"),
        ({"members": [{"name": "tinyhar"}]}, "reads raw windows"),
        ({"members": [{"name": "lda", "ignore": "*"}]}, "no feature"),
        ({"members": [{"name": "lsm"}], "class_weight": "balanced"}, "lsm cannot weigh"),
    ],
)
def test_wrong_members_are_refused(settings, message):
    with pytest.raises(harnet.HarnetError, match=message):
        harnet.make("classifier", "blend", **settings).fit(blobs()[0])


def test_the_network_learns_a_ring_as_scikit_learns_does():
    problems, x, _ = blobs(cells=1, rows=900, features=2, classes=2, test_rows=400)
    random = torch.Generator().manual_seed(0)
    rows, x = (torch.randn(part.shape, generator=random) for part in (problems.x, x))
    inside, truth = (part.norm(dim=-1) < 1.18 for part in (rows, x))
    problems = replace(problems, x=rows, y=inside.long(), groups=torch.arange(900)[None] % 100)
    peer = MLPClassifier(learning_rate_init=0.02, random_state=0).fit(*rows_of(problems, 0))
    ours = (harnet.make("classifier", "mlp").fit(problems).predict(x) == truth).float().mean()
    assert ours > peer.score(x[0].double().numpy(), truth[0].numpy()) - 0.06 > 0.85
