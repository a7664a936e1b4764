import numpy as np
import polars as pl
import pytest

import harnet
from harnet import count_cycles


def swing(cycles, period, rate, seed=0, noise=0.03):
    """Simulated: a rest, a movement there and back so many times, and a rest."""
    random, time = np.random.default_rng(seed), np.arange(-period / 4, (cycles + 0.25) * period, 1 / rate)
    wave = (1 - np.cos(2 * np.pi * time.clip(0, cycles * period) / period)) / 2
    return np.eye(3)[2] + wave[:, None] * (0.6, 0.2, -0.3) + random.normal(0, noise, (len(time), 3))


@pytest.mark.parametrize("seed", range(12))
def test_repetitions_are_counted_at_any_rate_pace_and_orientation(seed):
    random = np.random.default_rng(seed)
    cycles, period, rate = random.integers(5, 25), random.uniform(1.2, 4), random.choice([12.5, 25, 50, 104])
    turn = np.linalg.qr(random.normal(size=(3, 3)))[0]
    found = count_cycles(9.81 * swing(cycles, period, rate, seed) @ turn, rate)
    assert (found.count, found.cycle) == (cycles, "repetition")
    assert found.cadence == pytest.approx(60 / period, rel=0.05)


def test_a_gait_counts_steps_not_strides():
    time = np.arange(0, 60, 0.02)
    signal = np.column_stack(
        [0.2 * np.sin(2 * np.pi * 0.9 * time), 0 * time, 1 + 0.3 * np.sin(2 * np.pi * 1.8 * time)]
    )
    found = count_cycles(signal, 50)
    assert (found.count, found.cycle) == (pytest.approx(108, abs=1), "step")


@pytest.mark.parametrize("noise", [0, 0.003, 0.3])
def test_noise_has_no_count(noise):
    assert count_cycles(np.eye(3)[2] + np.random.default_rng(0).normal(0, noise, (1500, 3)), 50) is None


@pytest.mark.filterwarnings("ignore::harnet.deploy.pipeline.PredictionWarning")
def test_predict_counts_each_bout_and_scores_against_a_true_count(tmp_path):
    def session(seed, cycles):
        moving = swing(cycles, 2, 25, seed)
        still = np.eye(3)[2] + np.random.default_rng(seed).normal(0, 0.003, (500, 3))
        frame = pl.DataFrame(np.vstack([still, moving]), schema=["acc_x", "acc_y", "acc_z"])
        return frame.with_columns(label=np.repeat(["rest", "curl"], [500, len(moving)]), subject=pl.lit(seed))

    data = harnet.from_frame(pl.concat(session(seed, 12) for seed in range(3)), rate=25)
    model = harnet.train(data, "lda", reduction=("pca", {"components": 4}))
    session(7, 10).drop("label").with_columns(count=5).write_csv(tmp_path / "set.csv")
    predictions = model.predict(tmp_path / "set.csv", count=True, rate=25)
    assert predictions.bouts["label", "count"].rows() == [("rest", None), ("curl", pytest.approx(10, abs=1))]
    off = predictions.bouts["count"][1] - 5
    assert predictions.scores.row(0) == (1, off / 5, 0)
    predictions.save(tmp_path / "out")
    assert f"mean error {off / 5:.1%}" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
