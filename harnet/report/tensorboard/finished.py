"""The TensorBoard log of a run or a sweep, rebuilt from its stored results."""

from __future__ import annotations

import io
import struct
from itertools import chain, islice, zip_longest
from pathlib import Path

import numpy as np
from google.protobuf import text_format
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.projector.projector_config_pb2 import ProjectorConfig
from tensorboard.plugins.text.summary_v2 import text_pb

from harnet.report.answer import MARGIN, answer, families
from harnet.report.curves import MOST_STEPS
from harnet.report.figures.chart import Chart
from harnet.report.folders import replace_files
from harnet.report.scores.analysis import first_of_each
from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.configuration import Configuration
from harnet.report.scores.grouping import compare
from harnet.report.sections import sweeps
from harnet.report.sections.activities import confusions
from harnet.report.tables.table import as_markdown
from harnet.report.tensorboard.events import FOLD_SCORES, FOLDER, LIVE, Log, curve_tag, fold_tag, remove_logs
from harnet.report.tensorboard.hparams import Pick, add_hparams
from harnet.report.wording import plain, slug
from harnet.study.results import Results
from harnet.text import counted

#: TensorBoard keeps a file open for each row of its HParams table, and Linux commonly allows 1,024.
MOST_CONFIGURATIONS = 900
MOST_CURVES = 40
#: TensorBoard shows no more points than this.
MOST_FOLDS = 1000
MOST_IMAGES = 8
MOST_PROJECTIONS = 6


def confusion_charts(comparisons: list[Comparison]) -> dict[tuple[int, str], Chart]:
    """Of each classifier's best configuration, by the position of its comparison and by its name."""
    leaders = _in_turn({one: first_of_each(one.ranked, lambda c: c.method) for one in comparisons})
    charts = {
        (comparisons.index(c), one.method): confusions(c, c.confusion(one), one.name)
        for c, one in leaders[:MOST_IMAGES]
    }
    return {key: chart for key, chart in charts.items() if chart}


def write_tensorboard(
    results: Results,
    folder: Path,
    *,
    margin: float = MARGIN,
    images: dict[tuple[int, str], Chart] | None = None,
) -> None:
    """Write ``folder/tensorboard``, in place of the live log and of what an earlier call wrote there."""
    comparisons, log = compare(results), Log()
    places = {one: f"{number}-{_folder(one)}" for number, one in enumerate(comparisons, 1)}
    leaders = _in_turn({one: first_of_each(one.ranked, lambda c: c.method) for one in comparisons})
    every = _in_turn({one: one.configurations for one in comparisons})
    ranks = {one: rank for comparison in comparisons for rank, one in enumerate(comparison.configurations, 1)}
    runs = {
        (c, one): f"trials/{places[c]}/{ranks[one]:04d}-{slug(one.model)}-{slug(one.subset)}"
        for c, one in list(dict.fromkeys([*leaders, *every]))[:MOST_CONFIGURATIONS]
    }
    add_hparams(log, runs)
    trained = ((pick, curves) for pick in runs if (curves := pick[0].curves(pick[1])))
    for pick, curves in islice(trained, MOST_CURVES):
        log.add_curves(runs[pick], {curve_tag(pick[1].method, name): own for name, own in curves.items()})
    for pick, run in islice(runs.items(), MOST_CURVES):
        _add_folds(log, *pick, run)
    for (at, method), chart in (images or confusion_charts(comparisons)).items():
        log.add(
            places[comparisons[at]], _image(f"confusion/{slug(method)}", chart.rendered("png").files["png"])
        )
    log.add(".", text_pb("summary", _summary(results, comparisons, len(every) - len(runs), margin)))
    projected = first_of_each((one for one in comparisons if one.projected), lambda one: one.data_name)
    embeddings = _add_projections(log, {one: places[one] for one in projected[:MOST_PROJECTIONS]})
    replace_files(Path(folder) / FOLDER, dict(log.take()) | embeddings)
    remove_logs(Path(folder) / FOLDER / LIVE)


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


def _add_folds(log: Log, comparison: Comparison, one: Configuration, run: str) -> None:
    cells = comparison.results.cells[sorted(one.rows)]
    folds = max(cells["fold"], default=0) + 1
    for row in cells.head(MOST_FOLDS).iter_rows(named=True):
        scores = {fold_tag(score, row["cv"]): row[score] for score in FOLD_SCORES}
        log.add_scalars(run, scores, row["repeat"] * folds + row["fold"])


def _image(tag: str, png: bytes) -> Summary:
    width, height = struct.unpack(">II", png[16:24])
    image = Summary.Image(width=width, height=height, colorspace=3, encoded_image_string=png)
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
        assert comparison.projected is not None
        projection, manifest = comparison.projected.projection, comparison.manifest
        assert projection is not None
        log.add_curves(place, {"pca/eigenvalue": projection.eigenvalues[:MOST_STEPS]})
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
