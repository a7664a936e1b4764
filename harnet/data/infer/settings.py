"""Infer the reader's settings from the files and their paths, and state every guess."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import PurePosixPath
from typing import Any

from harnet import catalog
from harnet.data.annotations import SUFFIXES as LABEL_SUFFIXES
from harnet.data.dataset import Dataset, Notice
from harnet.data.infer import named_sets
from harnet.data.infer.path_roles import Roles, patterns
from harnet.data.infer.path_slots import slots_of
from harnet.data.infer.preview import Preview, signal_files
from harnet.data.loading import load_dataset
from harnet.data.table import manifest
from harnet.data.table.files.formats import open_tables
from harnet.data.table.files.sources import ARCHIVE, PathLike, SourceFile
from harnet.data.table.findings import Findings
from harnet.data.table.options import TableOptions, as_list
from harnet.data.table.reader import TABLE_SUFFIXES
from harnet.data.table.schema.patterns import PathPattern, without_suffix
from harnet.data.table.selection import Selection
from harnet.errors import HarnetError
from harnet.text import counted, listing

ASSUMED_RATE = 50
#: A code that lasts fewer rows than this numbers trials, not subjects.
SUBJECT_ROWS = 250
#: At most this proportion of the files can be set aside as oddly named.
ODD_NAMES = 0.2
RATE = re.compile(r"(?<![\d.])(\d{1,4}(?:\.\d+)?)[ _-]?hz(?![a-z])", re.IGNORECASE)
LABEL_TABLE = re.compile(r"label|annotation|ground.?truth", re.IGNORECASE)
NOUNS = {"label": "labels", "subject": "subjects", "unit": "sensor units"}


@dataclass
class Survey:
    """How to read some files, as ``data=NAME`` and ``data.KEY=VALUE`` would say it.

    Args:
        name: ``table``, or the preset of the public data set that the files are.
        settings: What was given and what was found, with ``path``.
        notices: One for each thing that was found. A guess that may well be wrong is a warning.
    """

    name: str
    settings: dict[str, Any]
    notices: list[Notice] = field(default_factory=list)

    def load(self) -> Dataset:
        """Read the files. The survey's notices come first among the data set's."""
        dataset = load_dataset(catalog.preset("data", self.name) | self.settings)
        return replace(dataset, notices=(*self.notices, *dataset.notices))

    def found(self, message: str, doubt: str = "") -> None:
        self.notices.append(Notice(f"{message} {doubt}".strip(), "warning" if doubt else "info"))


def survey(path: PathLike | Sequence[PathLike], *, guess: bool = True, **given: Any) -> Survey:
    """Look at a file, folder, glob or archive, and find the settings that read it.

    Args:
        path: Where the recordings are.
        guess: Whether to settle what the files leave open: a rate that nothing states, columns without a
            header, and parts of paths that no word explains. If not, only what is plain is taken.
        given: Settings of ``conf/data/table.yaml``. They are kept, and nothing is guessed in their place.

    Returns:
        The ``settings``, with ``notices`` that state each guess. Its ``load()`` reads the data that way.
    """
    entries = [str(entry) for entry in as_list(path)]
    given = {key: value for key, value in given.items() if value is not None}
    result = Survey("table", {"path": entries if len(entries) > 1 else entries[0], **given})
    options = TableOptions.of(given)
    selection = Selection(path, options, (*TABLE_SUFFIXES, *LABEL_SUFFIXES), open_tables)
    with selection.sources(Findings(False)) as chosen:
        sources = [source for source, _ in chosen]
        stated = selection.manifest or given.keys() & {"pattern", "columns", "channels", "reader"}
        if not stated and (name := named_sets.named_set(sources)):
            result.name, result.settings = name, named_sets.SIGNATURES[name].settings | result.settings
            result.found(
                f"These files have the layout of the public set data={name}, so its preset reads them. "
                "If they are your own, write data=table data.path=... instead."
            )
            return result
        _find_roles(result, sources, selection, guess)
    if guess and options.rate is None:
        _find_rate(result, [source.location for source in sources])
    return result


def _find_roles(result: Survey, sources: Sequence[SourceFile], selection: Selection, guess: bool) -> None:
    drafts = [source.name for source in sources if source.name.lower().endswith(LABEL_SUFFIXES)]
    sources = [source for source in sources if source.name not in drafts]
    options, signals = selection.options, signal_files(sources, selection)
    previews = [look for look in signals.values() if look]
    wanted = {role for role in ("label", "subject") if getattr(options, role) is None}
    wanted -= {role for role in wanted if 2 * sum(role in look.roles for look in previews) > len(previews)}
    wanted -= {"label"} if selection.has_label_tables else set()
    wanted -= (
        {name for row in selection.manifest.rows.values() for name in row} if selection.manifest else set()
    )
    if drafts and "label" in wanted:
        result.settings["label_table"] = drafts[0] if len(drafts) == 1 else "**/*.eaf"
        result.found(f"The labels are taken from ELAN's {listing(drafts, 3)}.")
        wanted.remove("label")
    wanted |= {"unit"} if options.sensor is None and options.unit is None else set()
    if guess and previews and previews[0].codes:
        wanted -= _take_codes(result, previews[0], wanted)
    tables = [s.name for s in sources if s not in signals and LABEL_TABLE.search(PurePosixPath(s.name).name)]
    if "label" in wanted and len(tables) == 1 and signals and _has_times(sources, tables[0]):
        result.settings["label_table"] = tables[0]
        result.found(f"The labels are taken from the start and end times in {tables[0]}.")
        wanted.remove("label")
    if options.pattern is None and not selection.manifest and len(signals) > 1:
        _find_pattern(result, signals, wanted, guess)


def _has_times(sources: Sequence[SourceFile], name: str) -> bool:
    """Whether a file's header tells a table of times from a mere list of the activities' names."""
    head = next(next(source for source in sources if source.name == name).blocks(), b"")
    return head.startswith(b"PK") or bool(re.search(rb"start|begin|onset|from", head[:300], re.IGNORECASE))


def _take_codes(result: Survey, look: Preview, wanted: set[str]) -> set[str]:
    """Without a header, text is likelier the label than a number is, and a later column than an earlier."""
    codes = sorted(look.codes, key=lambda code: (code[1], code[0]))
    taken = set()
    if len(codes) > 1 and (trials := [code for code in codes[:-1] if code[2] < SUBJECT_ROWS]):
        result.settings.setdefault("recording", [trials[0][0]])
        result.found(
            f"Column {trials[0][0]} changes too often to be the subject, and is taken to count trials."
        )
        codes = [code for code in codes if code not in trials]
    for role, end in (("label", -1), ("subject", 0)):
        if role in wanted and codes:
            column = result.settings[role] = codes.pop(end)[0]
            result.found(
                f"Column {column} holds codes, and is taken for the {NOUNS[role]}.",
                f"That is a guess, since the files have no header; data.{role}=NUMBER corrects it.",
            )
            result.settings |= {"subjects_guessed": True} if role == "subject" else {}
            taken.add(role)
    return taken


def _find_pattern(
    result: Survey, signals: Mapping[SourceFile, Preview | None], wanted: set[str], guess: bool
) -> None:
    depth = Counter(len(_parts(source)) for source in signals).most_common(1)[0][0]
    level = [source for source in signals if len(_parts(source)) == depth]
    files, roles = level, _roles_of(level, signals, wanted)
    for usual in _without_odd_names(level) if guess else ():
        if _merit(tried := _roles_of(usual, signals, wanted)) > _merit(roles):
            files, roles = usual, tried
    others = list(signals.keys() - set(files))
    others.sort(key=lambda source: source.name)
    taken = {name: role for name, role in roles.taken.items() if guess or not role.doubt}
    suffixes = {source.name.removeprefix(without_suffix(source.name)) for source in files}
    expected = {name: roles.slots[role.at].values for name, role in taken.items()}
    places = {name: role.at for name, role in taken.items()}
    options = patterns(roles.slots, places, suffixes.pop() if len(suffixes) == 1 else "") if taken else []
    pattern = next((option for option in options if _gives(option, files, others, expected)), None)
    if pattern is None:
        return
    left_out = [s.name for s in others if PathPattern(pattern).facts(s.name, s.location) is None]
    if left_out and not guess:
        return
    result.settings["pattern"] = pattern
    for name, role in taken.items():
        values = roles.slots[role.at].distinct
        doubt = f"That is a guess: {role.doubt}. {manifest.REMEDY}" if role.doubt else ""
        result.settings |= {"subjects_guessed": True} if name == "subject" and role.doubt else {}
        result.found(f"The paths give {len(values):,} {NOUNS[name]}: {listing(values, 8)}.", doubt)
    after = roles.slots[places["label"] :][:2] if "label" in places else []
    optional = len(after) == 2 and places["label"] + 1 not in places.values() and "" in after[1].distinct
    whole = after[0].joined(after[1]).distinct if optional else []
    if merged := [name for name in whole if re.search(r"[^\W\d]\d\d+$", name)]:
        result.found(f"The numbers of {listing(merged, 4)} are taken for trials.", manifest.REMEDY)
    if left_out:
        result.found(
            f"Left out, as their paths are unlike the rest: {counted(len(left_out), 'file')}, "
            f"such as {left_out[0]}.",
            manifest.REMEDY,
        )
    if "subject" in wanted - taken.keys() and (numbers := roles.free("number", "code")):
        other = patterns(roles.slots, places | {"subject": numbers[0]}, "")
        people = expected | {"subject": roles.slots[numbers[0]].values}
        if offer := next((option for option in other if _gives(option, files, others, people)), None):
            result.found(
                f"The numbers in the paths ({listing(roles.slots[numbers[0]].distinct, 4)}) are taken for "
                f"trials. If they are subjects, give 'data.pattern={offer}'."
            )


def _roles_of(
    files: Sequence[SourceFile], signals: Mapping[SourceFile, Preview | None], wanted: set[str]
) -> Roles:
    looks = {index: look for index, source in enumerate(files) if (look := signals[source])}
    motion = {index: look.motion for index, look in looks.items() if look.motion is not None}
    labels = {index: look.label for index, look in looks.items() if look.label}
    roles = Roles(slots_of([_parts(source) for source in files]), motion, labels)
    roles.choose(wanted)
    return roles


def _merit(roles: Roles) -> int:
    """How many roles were found whose values recur. A role with a new value for most files is spoilt."""
    slots = (roles.slots[role.at] for role in roles.taken.values())
    return sum(len(slot.distinct) <= 0.6 * len(slot.values) for slot in slots)


def _without_odd_names(files: Sequence[SourceFile]) -> Iterator[list[SourceFile]]:
    """For each trait of their names that all but a few files share, the files that do."""
    for trait in ("-", "_", " ", r"\.", r"\d", r"^\d", r"\d$", "-.*-", "_.*_", "_.*_.*_"):
        has = [bool(re.search(trait, _parts(source)[-1])) for source in files]
        usual = [source for source, own in zip(files, has, strict=True) if own == (2 * sum(has) > len(has))]
        if len(files) > len(usual) >= (1 - ODD_NAMES) * len(files):
            yield usual


def _parts(source: SourceFile) -> list[str]:
    *folders, name = PurePosixPath(source.name).parts
    return [*(ARCHIVE.sub("", folder) for folder in folders), without_suffix(name)]


def _gives(
    pattern: str,
    files: Sequence[SourceFile],
    others: Sequence[SourceFile],
    expected: Mapping[str, Sequence[str]],
) -> bool:
    """Whether the reader draws just these values from the files, and no new ones from the others."""
    try:
        reader = PathPattern(pattern)
    except HarnetError:
        return False
    for index, source in enumerate(files):
        facts = reader.facts(source.name, source.location)
        if (
            not facts
            or facts.other_label
            or facts.fields != {name: values[index] for name, values in expected.items()}
        ):
            return False
    strays = filter(None, (reader.facts(source.name, source.location) for source in others))
    known = {name: set(values) for name, values in expected.items()}
    return all(facts.fields.get(name) in known[name] for facts in strays for name in known)


def _find_rate(result: Survey, paths: Sequence[str]) -> None:
    """Give a rate to files that can be read with one and not without. The cache keeps that reading."""
    named = {float(found) for path in paths for found in RATE.findall(path)}
    rate = min(named) if len(named) == 1 else ASSUMED_RATE
    if _reads(result) or not _reads(replace(result, settings=result.settings | {"rate": rate})):
        return
    result.settings["rate"] = rate
    if len(named) == 1:
        result.found(f"The files have no times, so their rate is taken from their paths: {rate:g} Hz.")
    else:
        result.found(
            f"The files have no times and state no rate, so {rate} Hz is ASSUMED.",
            "Give the true rate as data.rate: every time in seconds, and any resampling, depends on it.",
        )


def _reads(result: Survey) -> bool:
    try:
        result.load()
    except HarnetError:  # whoever reads the data meets it again, after the notices that may explain it
        return False
    return True
