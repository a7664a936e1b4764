"""What test_triton.py runs in processes of their own, since Triton reads TRITON_INTERPRET on import.

`python -m tests.ops.triton_proofs interpret` and `... compile TARGET` print their findings as JSON.
"""

import json
import re
import subprocess
import sys
import tempfile
import warnings
from contextlib import ExitStack
from importlib import import_module
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np
import torch

from harnet.ops import checks, dispatch

OPERATIONS = [name for name in checks.operations() if "gpu" in dispatch.backends(name)]
TARGETS = {"sm_80": ("cuda", 80, 32), "sm_90": ("cuda", 90, 32), "gfx942": ("hip", "gfx942", 64)}


#: For each operation, an example and the constants that cut it into several launches or programs.
IN_PARTS = {
    "harnet.ops.smo": ("tiny", {"VALUES_A_LAUNCH": 2**15}),
    "harnet.ops.warping": ("nearest, ragged", {"PROGRAMS": 2, "CELLS_A_LAUNCH": 3 * 256 * 16}),
    "harnet.ops.backprop": ("gradient", {"TASK_ROWS": 20}),
    "harnet.ops.rocket": ("tiny", {"PROGRAMS": 1}),
}
#: Examples on which the cost model's bytes are held to the kernel's.
COSTED = [
    *(("smo", name) for name in ("many rows", "several tiles", "no room for the matrix")),
    ("warping", "nearest, ragged"),
    ("backprop", "gradient"),
    ("shuffle", "many cells"),
    ("rocket", "two dilations"),
    ("mixture_density", "ragged"),
    ("em", "wide"),
]
#: The interpreter would take minutes over these. A real GPU is held to them too.
TOO_LONG = ("many channels, several dilations",)


def verdict(operation, example):
    try:
        checks.check(operation, "gpu", example)
    except Exception as error:
        return f"{error!r} {error.__cause__!r}"
    return "agrees"


def study():
    """Two people and two classes: each cell's labels for its test windows, and the kernels that ran."""
    import harnet
    from harnet.study import fitting

    random, labels, found = np.random.default_rng(0), np.arange(12) % 2, {}
    signal = random.normal(0, 1, (12, 3, 32)) * (1 + 0.5 * labels[:, None, None])
    data = harnet.from_arrays(signal, rate=16, labels=labels, subjects=np.arange(12) // 6)
    network = harnet.make("classifier", "ann", max_epochs=3, learning_rate=2.0, initial_weights=None)
    launches = [patch(f"{name}.gpu.launch", wraps=import_module(f"{name}.gpu").launch) for name in OPERATIONS]
    with ExitStack() as stack:
        spies = [stack.enter_context(launch) for launch in launches]
        outcomes = stack.enter_context(patch.object(fitting, "Outcome", wraps=fitting.Outcome))
        for kernels in ("auto", "triton"):
            settings = {"compute": harnet.Compute("cpu", kernels), "progress": False, "explain": False}
            results = harnet.compare(
                data, ["svm", "dtw1", "dtw2", "gmm2", network], reduction="pca8", **settings
            )
            assert not results.cells["status"].str.starts_with("failed").any()
            found[kernels] = {
                call.args[1][0].name: call.args[2][0].tolist() for call in outcomes.call_args_list
            }
            outcomes.reset_mock()
    return found | {
        "kernels": sorted({call.args[0].__name__ for spy in spies for call in spy.call_args_list})
    }


def traffic(operation, example):
    """The bytes that the model charges for an example's launches, over those that they load and store."""
    from triton.runtime.interpreter import interpreter_builder as builder

    from benchmarks.gpu_costs import kernel_work
    from harnet.ops.launch import launch

    charged, touched = [], []

    def watched(kernel, grid, *arguments, **constants):
        copies = [own.clone() if isinstance(own, torch.Tensor) else own for own in arguments]
        work = kernel_work(kernel, grid, copies, constants)
        charged.append(work.moved + work.cached)
        launch(kernel, grid, *arguments, **constants)

    def counting(access, mask_at):
        def counted(*arguments):
            size = arguments[0].get_element_ty().primitive_bitwidth // 8
            touched.append(
                size * int(np.broadcast_to(arguments[mask_at].data, arguments[0].data.shape).sum())
            )
            return access(*arguments)

        return counted

    with (
        patch(f"{operation}.gpu.launch", watched),
        patch.object(builder, "create_masked_load", counting(builder.create_masked_load, 1)),
        patch.object(builder, "create_masked_store", counting(builder.create_masked_store, 2)),
        patch(
            "harnet.ops.em.gpu.log_densities", lambda rows, *_: rows.new_zeros(len(rows), 2, rows.shape[1])
        ),
    ):
        checks.run_example(operation, "gpu", checks.examples(operation)[example], "cpu")
    return sum(charged) / sum(touched)


def interpret():
    found = {}
    for operation in OPERATIONS:
        own = [example for example in checks.examples(operation) if example not in TOO_LONG]
        found |= {f"{operation}: {example}": verdict(operation, example) for example in own}
    for operation, (example, constants) in IN_PARTS.items():
        with patch.multiple(f"{operation}.gpu", **constants):
            found[f"{operation}: in parts"] = verdict(operation, example)
    found |= {
        f"{name}: {example}, traffic": traffic(f"harnet.ops.{name}", example) for name, example in COSTED
    }
    return found | {"study": study()}


def dsads_sizes():
    """Arguments with the shapes of DSADS's 30 components, 19 classes and raw windows, in one cell."""
    from harnet.ops.backprop.network import Descent, Network, Pass, TrainingRows

    assignment, budget = checks.examples("harnet.ops.smo")["tiny"]
    y = torch.arange(840)[None] % 2
    assignment = assignment._replace(x=torch.zeros(1, 840, 30), y=y, counts=torch.tensor([[420, 420, 0]]))
    yield "smo, rbf", "smo", (assignment, budget)
    yield "smo, polynomial", "smo", (assignment._replace(degree=2), budget)
    yield "smo, no room for the matrix", "smo", (assignment, 2**20)
    for rows in (2048, 4000):
        sides = {"y": torch.arange(rows)[None] % 2, "counts": torch.tensor([[rows // 2, rows // 2, 0]])}
        yield f"smo, {rows} rows", "smo", (assignment._replace(x=torch.zeros(1, rows, 30), **sides), 2**30)
    for operation in ("shuffle", "em"):
        yield operation, operation, checks.examples(f"harnet.ops.{operation}")["tiny"]
    yield "densities", "mixture_density", checks.examples("harnet.ops.mixture_density")["narrow"]
    _, channels, biases, _ = checks.examples("harnet.ops.rocket")["tiny"]
    for length in (125, 4096):
        yield f"minirocket, {length}", "rocket", (torch.zeros(1, 2, 45, length), channels, biases, budget)
    counts = torch.tensor([200])
    for name, shape, among, band in [
        ("dtw1", (1, 30), None, 30),
        ("dtw2", (1, 30), counts, 30),
        ("dtw2, a raw channel in a band", (1, 125), counts, 12),
        ("dtw2, raw windows", (45, 125), counts, 125),
    ]:
        yield name, "warping", (torch.zeros(1, 2, *shape), torch.zeros(1, 200, *shape), among, band, budget)
    network = Network((30, 49, 19), "sigmoid", "squared")
    rows, weights = (
        TrainingRows(assignment.x, y, counts, torch.ones(1, 19)),
        torch.zeros(1, network.n_weights),
    )
    yield (
        "ann",
        "backprop",
        (Pass(network, rows, weights, descent=Descent(y, weights, 32, 0.05, 0.05)), budget),
    )


def usage(compiled):
    """Registers a thread, and what did not fit in them."""
    import triton

    if "amdgcn" in compiled.asm:
        code = compiled.asm["amdgcn"]
        registers, spilled = (
            int(re.search(rf"\.{name}:\s+(\d+)", code)[1]) for name in ("vgpr_count", "vgpr_spill_count")
        )
        return {
            "registers": registers,
            "spilled": spilled,
            "shared": compiled.metadata.shared,
            "unsafe": "xf32" in code,
        }
    with tempfile.NamedTemporaryFile(suffix=".cubin") as file:
        file.write(compiled.asm["cubin"])
        file.flush()
        text = subprocess.check_output(
            [triton.knobs.nvidia.cuobjdump.path, "-res-usage", file.name], text=True
        )
    registers, spilled = (int(re.search(rf"{name}:(\d+)", text)[1]) for name in ("REG", "STACK"))
    # Loads through the read-only cache would miss what other threads have written.
    unsafe = bool(re.search(r"ld\.global\.nc|\.tf32|\.f64", compiled.asm["ptx"]))
    return {"registers": registers, "spilled": spilled, "shared": compiled.metadata.shared, "unsafe": unsafe}


def compile_for(*names):
    """Each back end's own launch is compiled instead of run, so its arguments specialise as on a card."""
    import triton
    from triton.backends.compiler import GPUTarget

    found = {}
    for target in (GPUTarget(*TARGETS[name]) for name in names):
        driver = SimpleNamespace(
            get_current_target=lambda target=target: target,
            get_current_device=lambda target=target: target.arch,
            get_current_stream=lambda device: 0,
        )
        triton.runtime.driver.set_active(driver)
        for name, operation, arguments in dsads_sizes():
            module, key = import_module(f"harnet.ops.{operation}.gpu"), f"{name} on {target.arch}"

            def launch(kernel, grid, *arguments, key=key, **constants):
                found[key] = usage(kernel.warmup(*arguments, grid=grid, **constants, num_stages=1))

            with (
                patch("harnet.ops.mixture_density.gpu.launch"),
                patch.multiple(
                    module, create=True, launch=launch, warp_size=lambda _, own=target: own.warp_size
                ),
            ):
                module.run(*arguments)
    return found


if __name__ == "__main__":
    warnings.simplefilter("error", dispatch.FallbackWarning)
    print(json.dumps({"interpret": interpret, "compile": compile_for}[sys.argv[1]](*sys.argv[2:]), indent=1))
