"""Predicting in the workers of a forked pool, after the parent has started every pool of threads."""

import multiprocessing
import subprocess
import sys

import pytest

SCRIPT = """
import multiprocessing, os
import numpy as np, polars as pl, torch, harnet

data = harnet.load_data("demo", subjects=2)
model = harnet.train(data, "nb", compute=harnet.Compute(threads=2))
model.save("model.safetensors")
samples = np.tile(data.recordings[0].signal, (8, 1))
frame = pl.DataFrame(samples, schema=[channel.name for channel in data.channels])
frame.write_csv("walk.csv")
torch.ones(10**6).sum()

def labels(route):
    if route == "stream":
        return model.stream().push(samples)["label"].to_list()
    if route == "missing":
        try:
            model.predict("missing.csv")
        except harnet.HarnetError as error:
            return str(error)
    if route == "path":
        os.environ["HARNET_CACHE"] = f"cache{os.getpid()}"
        predictions = harnet.load_model("model.safetensors").predict("walk.csv")
        predictions.save(f"out{os.getpid()}")
    else:
        predictions = model.predict(samples if route == "array" else harnet.from_frame(frame, rate=data.rate))
    return predictions.windows["label"].to_list(), predictions.totals.rows()

def threads(_):
    return torch.get_num_threads()

routes = ["array", "frame", "missing", "path", "stream"]
expected = list(map(labels, routes))
torch.set_num_threads(2)
with multiprocessing.get_context("fork").Pool(1, maxtasksperchild=1) as pool:  # each route in a new child
    assert pool.map_async(threads, [0]).get(120) == [2], "a child that leaves harnet alone is left alone"
    assert pool.map_async(labels, routes, chunksize=1).get(240) == expected
"""


@pytest.mark.slow
@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="no fork")
def test_every_route_to_a_prediction_gives_the_parents_answer(tmp_path):
    done = subprocess.run([sys.executable, "-c", SCRIPT], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
