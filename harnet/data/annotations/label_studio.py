"""Label Studio: its JSON, JSON-MIN and CSV exports of time series or audio, and tasks to import."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import unquote
from xml.etree import ElementTree

from harnet.data.annotations.base import Annotations, Document, LabelSpan
from harnet.errors import HarnetError

LABEL_KEYS = ("timeserieslabels", "labels")
#: The key of a task's data under which harnet names the recording.
RECORDING = "harnet_recording"
FILE = re.compile(r"(?:^|[/=])(?:[0-9a-f]{8}-)?([^/=]+)\.(?:csv|tsv|txt|json|wav|mp3|mp4)$", re.IGNORECASE)


def read(document: Document) -> Annotations | None:
    """Annotations count, and a model's predictions do not. Annotators are tiers."""
    if not all(word in document.text for word in ('"start"', '"end"', 'labels"')):
        return None
    try:
        if document.text.lstrip().startswith(("[", "{")):
            content = json.loads(document.text)
            tasks = content if isinstance(content, list) else [content]
        else:
            header, *rows = document.rows
            tasks = [dict(zip(header, map(_parsed, row), strict=False)) for row in rows]
        own = any(RECORDING in task.get("data", task) for task in tasks)
        spans = [span for task in tasks for span in _spans(task)]
    except (ValueError, KeyError, TypeError, AttributeError, IndexError, RecursionError) as error:
        raise HarnetError(
            f"Cannot read {document.name} as an export of Label Studio ({error}). Export it again."
        ) from error
    if len(tasks) == 1 and not own:
        spans = [span._replace(recording="") for span in spans]
    timed = [span for span in spans if span.start != span.end]
    instants = ["instants have no duration, so they are left out."] * (len(timed) < len(spans))
    return Annotations("Label Studio", timed, own, instants)


def _parsed(cell: str) -> Any:
    return json.loads(cell) if cell.startswith("[{") else cell


def _spans(task: Mapping[str, Any]) -> Iterator[LabelSpan]:
    data = task.get("data", task)
    files = (FILE.search(unquote(value)) for value in data.values() if isinstance(value, str))
    recording = data.get(RECORDING) or next((found[1] for found in files if found), "")
    if "data" in task:
        values = [
            (f"{result.get('from_name', '')} by {_annotator(one.get('completed_by'))}", result["value"])
            for one in task.get("annotations") or task.get("completions") or ()
            if not one.get("was_cancelled")
            for result in one["result"]
            if "value" in result
        ]
    else:
        lists = ((key, items) for key, items in task.items() if isinstance(items, list))
        values = [(f"{key} by {_annotator(task.get('annotator'))}", v) for key, items in lists for v in items]
    for tier, value in values:
        if isinstance(value, dict) and "start" in value:
            start, end = (
                edge if isinstance(edge, str) else float(edge) for edge in (value["start"], value["end"])
            )
            for label in next((value[key] for key in LABEL_KEYS if key in value), ()):
                yield LabelSpan(start, end, str(label), str(recording), tier=tier.removesuffix(" by None"))


def _annotator(who: Any) -> object:
    return who.get("id") if isinstance(who, dict) else who


def task(recording: str, spans: Sequence[LabelSpan], series: Mapping[str, list[float]]) -> dict[str, Any]:
    """A task that holds its ``series``, with ``time`` in seconds, and the spans as a prediction."""
    results = [
        {
            "id": f"bout{number}",
            "from_name": "label",
            "to_name": "ts",
            "type": "timeserieslabels",
            "value": {
                "start": span.start,
                "end": span.end,
                "instant": False,
                "timeserieslabels": [span.label],
            },
        }
        for number, span in enumerate(spans)
    ]
    return {
        "data": {RECORDING: recording, "ts": dict(series)},
        "predictions": [{"model_version": "harnet", "result": results}],
    }


def interface(labels: Sequence[str], channels: Sequence[str]) -> str:
    """The labelling configuration of a project that takes such tasks."""
    view, add = ElementTree.Element("View"), ElementTree.SubElement
    choices = add(view, "TimeSeriesLabels", name="label", toName="ts")
    for label in labels:
        add(choices, "Label", value=label)
    series = add(view, "TimeSeries", name="ts", valueType="json", value="$ts", timeColumn="time")
    for channel in channels:
        add(series, "Channel", column=channel, legend=channel)
    ElementTree.indent(view)
    return ElementTree.tostring(view, "unicode") + "\n"
