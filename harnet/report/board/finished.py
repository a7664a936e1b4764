"""The TensorBoard log of a run or a sweep, rebuilt from its stored results."""

from __future__ import annotations

import io
import struct
import time
from collections import defaultdict
from collections.abc import Iterator
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np
from google.protobuf import text_format
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams import summary_v2 as hparams
from tensorboard.plugins.projector.projector_config_pb2 import ProjectorConfig
from tensorboard.plugins.text.summary_v2 import text_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from harnet.report.answer import MARGIN, answer, families
from harnet.report.blocks.folders import replace_files
from harnet.report.blocks.text_table import as_markdown
from harnet.report.scores.analysis import first_of_each
from harnet.report.scores.comparisons import Comparison, Configuration, compare
from harnet.report.sections import figures, sweeps
from harnet.report.wording import plain, slug
from harnet.study.results import Results
from harnet.text import counted

#: TensorBoard keeps a file open for each row of its HParams table, and Linux commonly allows 1,024.
MOST_CONFIGURATIONS = 900
MOST_CURVES = 40
MOST_STEPS = 200
MOST_IMAGES = 8
MOST_PROJECTIONS = 6
METRICS = ("accuracy", "balanced_accuracy", "macro_f1", "fit_seconds", "predict_seconds")
Pick = tuple[Comparison, Configuration]


class Log:
    """Event files in memory, by run. TensorBoard's own file writer would start a thread for each run."""

    def __init__(self) -> None:
        self.started = time.time()
        self.runs: dict[str, io.BytesIO] = defaultdict(io.BytesIO)

    def add(self, run: str, summary: Summary, step: int = 0) -> None:
        events = [] if run in self.runs else [Event(wall_time=self.started, file_version="brain.Event:2")]
        for event in [*events, Event(wall_time=self.started, step=step, summary=summary)]:
            RecordWriter(self.runs[run]).write(event.SerializeToString())

    def add_scalars(self, run: str, values: dict[str, float], step: int = 0) -> None:
        known = [Summary.Value(tag=tag, simple_value=one) for tag, one in values.items() if np.isfinite(one)]
        self.add(run, Summary(value=known), step)

    def add_curve(self, run: str, tag: str, curve: np.ndarray) -> None:
        for step in np.unique(
            np.linspace(0, len(curve) - 1, min(len(curve), MOST_STEPS)).round().astype(int)
        ):
            self.add_scalars(run, {tag: float(curve[step])}, int(step) + 1)

    def files(self) -> dict[str, bytes]:
        name = f"events.out.tfevents.{self.started:.0f}.harnet"
        return {(Path(run) / name).as_posix(): content.getvalue() for run, content in self.runs.items()}


def write_tensorboard(results: Results, folder: Path, *, margin: float = MARGIN) -> None:
    """Write ``folder/tensorboard``, in place of what an earlier call wrote there."""
    comparisons, log = compare(results), Log()
    places = {one: f"{number}-{_folder(one)}" for number, one in enumerate(comparisons, 1)}
    leaders = _in_turn({one: first_of_each(one.ranked, lambda c: c.method) for one in comparisons})
    every = _in_turn({one: one.configurations for one in comparisons})
    picks = list(dict.fromkeys([*leaders, *every]))[:MOST_CONFIGURATIONS]
    ranks = {one: rank for comparison in comparisons for rank, one in enumerate(comparison.configurations, 1)}
    runs = {
        one: f"trials/{places[c]}/{ranks[one]:04d}-{slug(one.model)}-{slug(one.subset)}" for c, one in picks
    }
    _add_hparams(log, picks, runs)
    for run, curves in islice(_curves(results, picks, runs), MOST_CURVES):
        for tag, curve in curves.items():
            log.add_curve(run, tag, curve)
    for comparison, one in leaders[:MOST_IMAGES]:
        if chart := figures.confusion(comparison, one):
            log.add(places[comparison], _image(f"confusion/{slug(one.method)}", chart.render("png")["png"]))
    log.add(".", text_pb("summary", _summary(results, comparisons, len(every) - len(picks), margin)))
    projected = first_of_each((one for one in comparisons if one.run.projection), lambda one: one.data_name)
    embeddings = _add_projections(log, {one: places[one] for one in projected[:MOST_PROJECTIONS]})
    replace_files(Path(folder) / "tensorboard", log.files() | embeddings)


def _folder(comparison: Comparison) -> str:
    manifest = comparison.manifest
    parts = [
        "simulated" * manifest.simulated,
        comparison.data_name,
        comparison.scheme_name,
        manifest.protocol,
    ]
    return "-".join(slug(part)[:24] for part in parts if part)


def _in_turn(lists: dict[Comparison, list[Configuration]]) -> list[Pick]:
    """Every comparison's first, then every second, so that a limit cuts all alike."""
    picks = ([(comparison, one) for one in own] for comparison, own in lists.items())
    return [pick for pick in chain.from_iterable(zip_longest(*picks)) if pick]


def _add_hparams(log: Log, picks: list[Pick], runs: dict[Configuration, str]) -> None:
    rows = [_settings(*pick) for pick in picks]
    keys = list(dict.fromkeys(key for row in rows for key in row))
    values = {key: sorted({row.get(key, "") for row in rows}) for key in keys}
    always = ("classifier", "data") if any(c.manifest.simulated for c, _ in picks) else ("classifier",)
    keys = [key for key in keys if len(values[key]) > 1 or key in always]
    keys = [key for key in keys if key != "type" or values[key] != values["classifier"]]
    numeric = {key for key in keys if sweeps.are_numbers(values[key])}
    columns = [
        hparams.HParam(key, hparams.RealInterval(min(map(float, values[key])), max(map(float, values[key]))))
        if key in numeric
        else hparams.HParam(key, hparams.Discrete(values[key]))
        for key in keys
    ]
    metrics = [hparams.Metric(f"scores/{name}", display_name=name) for name in METRICS]
    log.add(".", hparams.hparams_config_pb(columns, metrics, log.started))
    for (_, one), row in zip(picks, rows, strict=True):
        typed = {key: float(row[key]) if key in numeric else row.get(key, "") for key in keys}
        log.add(runs[one], hparams.hparams_pb(typed, runs[one], log.started))
        # A mean that lacks the hard splits would head the table when it is sorted.
        log.add_scalars(runs[one], {f"scores/{name}": getattr(one, name) for name in METRICS if one.ranked})


def _settings(comparison: Comparison, one: Configuration) -> dict[str, str]:
    manifest = comparison.manifest
    # TensorBoard starts by showing the first five in alphabetical order.
    settings = {
        "classifier": one.model,
        "type": one.method,
        "sensors": one.subset,
        "used_channels": str(one.n_channels),
        "cv": comparison.scheme_name,
        "data": comparison.dataset + " (simulated)" * manifest.simulated,
        "protocol": manifest.protocol or "plain",
        "status": one.faults or "ok",
    }
    return {key: plain(value) for key, value in (settings | comparison.data_settings).items()}


def _curves(
    results: Results, picks: list[Pick], runs: dict[Configuration, str]
) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """Each configuration's mean curves. A cell that has stopped keeps its last value."""
    for _, one in picks:
        cells = defaultdict(list)
        for row in one.rows:
            for name, curve in results.curves[row].items():
                if len(curve):
                    cells[f"training-{slug(one.method)}/{name}"].append(curve)
        means = {}
        for tag, curves in cells.items():
            steps = np.arange(max(map(len, curves)))
            means[tag] = np.mean([curve.take(steps, mode="clip") for curve in curves], axis=0)
        if means:
            yield runs[one], means


def _image(tag: str, png: bytes) -> Summary:
    width, height = struct.unpack(">II", png[16:24])
    image = Summary.Image(width=width, height=height, colorspace=4, encoded_image_string=png)
    return Summary(value=[Summary.Value(tag=tag, image=image)])


def _summary(results: Results, comparisons: list[Comparison], left_out: int, margin: float) -> str:
    lines = [as_markdown(gap) for gap in results.gaps]
    if left_out:
        lines.append(f"HParams leaves out the worst {counted(left_out, 'configuration')}; see summary.csv.")
    groups = families(comparisons)
    if groups:
        found = answer(groups[0], margin)
        lines.append(f"**{as_markdown(found.comparison.title)}**")
        lines += [as_markdown(f"{one.question}: {one.value}. {one.brief}") for one in found.findings]
        lines += map(as_markdown, found.caveats)
        lines.append(sweeps.winners([one for family in groups for one in family]).markdown())
    else:
        lines.append("No cell has a score.")
    return "\n\n".join(lines)


def _add_projections(log: Log, places: dict[Comparison, str]) -> dict[str, bytes]:
    """Logs the eigenvalues, and returns the projector's files."""
    config, files = ProjectorConfig(), {}
    for comparison, place in places.items():
        projection, manifest = comparison.run.projection, comparison.manifest
        assert projection is not None
        log.add_curve(place, "pca/eigenvalue", projection.eigenvalues[:MOST_STEPS])
        if projection.points.shape[1] < 2:
            continue
        subjects = [*manifest.subjects, "unknown"]  # the index of an unknown subject is -1
        names = [
            f"{plain(manifest.classes[label])}\t{plain(subjects[subject])}\n"
            for label, subject in zip(projection.labels, projection.subjects, strict=True)
        ]
        vectors = io.BytesIO()
        np.savetxt(vectors, projection.points, fmt="%.5g", delimiter="\t")
        entry = config.embeddings.add(
            tensor_name=place, tensor_path=f"{place}/points.tsv", metadata_path=f"{place}/labels.tsv"
        )
        files[entry.tensor_path] = vectors.getvalue()
        files[entry.metadata_path] = "".join(["activity\tsubject\n", *names]).encode()
    if files:
        files["projector_config.pbtxt"] = text_format.MessageToString(config, as_utf8=False).encode()
    return files
