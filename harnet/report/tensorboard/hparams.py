"""The HParams table: a row a configuration, with its classifier's settings as typed columns."""

from __future__ import annotations

from collections.abc import Mapping

from tensorboard.plugins.hparams import plugin_data_pb2
from tensorboard.plugins.hparams import summary_v2 as hparams

from harnet.report.scores.analysis import grouped
from harnet.report.scores.comparisons import Comparison
from harnet.report.scores.configuration import Configuration, Setting, is_number
from harnet.report.sections.data_settings import are_numbers
from harnet.report.tensorboard.events import Log
from harnet.report.wording import ABSENT, plain
from harnet.study.variants import as_typed

METRICS = ("accuracy", "balanced_accuracy", "macro_f1", "fit_seconds", "predict_seconds")
Pick = tuple[Comparison, Configuration]


def add_hparams(log: Log, runs: Mapping[Pick, str]) -> None:
    facts = [_facts(*pick) for pick in runs]
    every = {key for row in facts for key in row}
    always = {"classifier", "data"} if any(c.manifest.simulated for c, _ in runs) else {"classifier"}
    varied = {key for key in every if len({row.get(key) for row in facts}) > 1} | always
    if all(row["type"] == row["classifier"] for row in facts):
        varied.discard("type")
    rows = [
        {f"classifier.{key}" if key in every else plain(key): value for key, value in one.settings.items()}
        | {key: value for key, value in row.items() if key in varied}
        for (_, one), row in zip(runs, facts, strict=True)
    ]
    columns = [_typed_column(key, rows) for key in dict.fromkeys(key for row in rows for key in row)]
    metrics = [hparams.Metric(f"scores/{name}", display_name=name) for name in METRICS]
    config = hparams.hparams_config_pb(columns, metrics, log.started)
    content = config.value[0].metadata.plugin_data
    experiment = plugin_data_pb2.HParamsPluginData.FromString(content.content)
    methods = grouped(zip(facts, rows, strict=True), lambda pair: pair[0]["type"])
    for column in experiment.experiment.hparam_infos:  # TensorBoard opens with the first five that differ
        within = (len({row[column.name] for _, row in own}) > 1 for own in methods)
        column.differs = column.name in always or any(within)
    content.content = experiment.SerializeToString()
    log.add(".", config)
    for ((_, one), run), row in zip(runs.items(), rows, strict=True):
        log.add(run, hparams.hparams_pb(row, run, log.started))
        # A mean that lacks the hard splits would head the table when it is sorted.
        log.add_scalars(run, {f"scores/{name}": getattr(one, name) for name in METRICS if one.ranked})


def _facts(comparison: Comparison, one: Configuration) -> dict[str, Setting]:
    manifest = comparison.manifest
    texts = {
        "classifier": one.model,
        "type": one.method,
        "sensors": one.subset,
        "cv": comparison.scheme_name,
        "data": comparison.dataset + " (simulated)" * manifest.simulated,
        "protocol": manifest.protocol or "plain",
        "status": one.faults or "ok",
    }
    swept = {
        key: float(text) if are_numbers([text]) else text for key, text in comparison.data_settings.items()
    }
    return {**texts, "used_channels": one.n_channels, **swept}


def _typed_column(key: str, rows: list[dict[str, Setting]]) -> hparams.HParam:
    """Give every row a value of one type. Parallel coordinates would leave out a row that lacks any."""
    if all(is_number(row[key]) for row in rows if key in row):
        numbers = [float(row.setdefault(key, 0)) for row in rows]
        return hparams.HParam(key, hparams.RealInterval(min(numbers), max(numbers)))
    for row in rows:
        row[key] = plain(as_typed(row.get(key, ABSENT)))
    return hparams.HParam(key, hparams.Discrete(sorted({row[key] for row in rows})))
