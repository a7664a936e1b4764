"""Infer which parts of the paths are the label, the subject and the sensor unit."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from harnet.data.infer import path_words as words
from harnet.data.infer.path_slots import HELD, Slot
from harnet.data.labels import label_key
from harnet.text import listing


@dataclass(frozen=True)
class Role:
    """A slot's place in the list. ``doubt`` says why it may be something else, unless it is plain."""

    at: int
    doubt: str = ""


class Roles:
    """Chooses among the slots.

    Args:
        motion: By the index of a path, how much its signal moves. Only some paths need have one.
        labels: Likewise, the first label in its label column.
    """

    def __init__(self, slots: Sequence[Slot], motion: Mapping[int, float], labels: Mapping[int, str]) -> None:
        self.slots, self.motion, self.labels = list(slots), motion, labels
        self.taken: dict[str, Role] = {}

    def choose(self, wanted: Collection[str]) -> None:
        """Fill those of ``label``, ``subject`` and ``unit`` that are wanted, the plainest cases first."""
        steps = (
            ("label", self._named_activity),
            ("subject", self._named_subject),
            ("unit", self._device),
            ("label", self._likeliest_activity),
            ("subject", self._likeliest_subject),
        )
        for role, find in steps:
            if role in wanted and role not in self.taken and (found := find()):
                self.taken[role] = found
        if "label" in self.taken:
            self._settle_label()

    def _settle_label(self) -> None:
        """Give the label back the other words of its name, as in leg_press, or say that they may be such."""
        at = self.taken["label"].at
        label, subject = self.slots[at], self.taken.get("subject")
        taken = {role.at for role in self.taken.values()}
        for other in sorted({at - 1, at + 1} & set(range(len(self.slots))) - taken):
            slot = self.slots[other]
            pairs = _pairs(slot, label)
            if (
                slot.kind != "word"
                or self.slots[max(at, other)].before[0] == "/"
                or pairs == len(label.distinct)
            ):
                continue
            shared = subject is not None and _pairs(slot, self.slots[subject.at]) >= 1.5 * len(slot.distinct)
            if pairs == len(slot.distinct) and (shared or words.name_sensors(slot.distinct)):
                self._join(min(at, other))
                self._settle_label()
                return
            if other in self.free() and self._repeats(other) and not self.taken["label"].doubt:
                self.taken["label"] = Role(
                    at, f"the words beside them ({listing(slot.distinct, 4)}) are left out"
                )

    def _join(self, at: int) -> None:
        """Make one slot of this and the next."""
        self.slots[at : at + 2] = [self.slots[at].joined(self.slots[at + 1])]
        self.taken = {name: Role(role.at - (role.at > at), role.doubt) for name, role in self.taken.items()}

    def free(self, *kinds: str) -> list[int]:
        """The slots that vary, and say something that those with a role do not."""
        taken = [self.slots[role.at] for role in self.taken.values()]
        return [
            at
            for at, slot in enumerate(self.slots)
            if slot.kind in (kinds or ("word", "code", "number"))
            and not any(_pairs(slot, other) == len(other.distinct) for other in taken)
            and not (slot.kind == "word" and words.all_among(slot.distinct, words.NO_ROLE))
            and not (slot.kind == "word" and words.name_sensors(slot.distinct))
        ]

    def key(self, at: int) -> str:
        """The word that introduces a slot's values: sub in sub_3, or p in p1."""
        slot = self.slots[at]
        if slot.kind == "code":
            letters = {value.rstrip("0123456789").lower() for value in slot.distinct}
            return letters.pop() if len(letters) == 1 else ""
        if not at or self.slots[at - 1].kind != "fixed" or slot.before[0] == "/":
            return ""
        return ["", *words.plain_words(self.slots[at - 1].values[0])][-1]

    def _keyed(self, role: str) -> Iterator[tuple[int, int]]:
        for rank, keys in enumerate(words.KEYS[role]):
            for at in self.free():
                # One letter introduces a number; before a word it is more likely someone's initial.
                if self.key(at) in keys and (self.slots[at].kind != "word" or len(self.key(at)) > 2):
                    yield rank, at

    def _unkeyed(self, *kinds: str) -> list[int]:
        keyed = {at for role in words.KEYS for _, at in self._keyed(role) if self.slots[at].kind != "word"}
        return [at for at in self.free(*kinds) if at not in keyed]

    def _named_activity(self) -> Role | None:
        shares = {at: words.activity_share(self.slots[at].distinct) for at in self.free("word")}
        if shares and max(shares.values()) >= 1 / 3:
            best = max(shares, key=lambda at: (shares[at] >= 0.5, len(self.slots[at].distinct)))
            values = self.slots[best].distinct
            if shares[best] > 0.5 and 2 * len(set(map(words.activities_in, values))) <= len(values) > 2:
                return Role(best, "many name the same activity, so they may hold more than the label")
            return Role(best, "" if shares[best] > 0.5 else "not all of them read like activities")
        return next((Role(at) for _, at in self._keyed("label")), None)

    def _named_subject(self) -> Role | None:
        at = next((at for _, at in self._keyed("subject")), None)
        if (
            at and self.key(at) in words.SEXES and self.slots[at].kind == "number"
        ):  # the word is part of the name
            at -= 1
            self._join(at)
        return None if at is None else Role(at)

    def _device(self) -> Role | None:
        """Devices that were worn at once: nearly every recording has a file from each."""
        named = [at for at in self.free("word") if words.all_among(self.slots[at].distinct, words.DEVICES)]
        for at in (*named, *(at for _, at in self._keyed("unit"))):
            rest = Counter(zip(*(s.values for s in self.slots if s is not self.slots[at]), strict=True))
            if rest and np.mean([count == len(self.slots[at].distinct) for count in rest.values()]) >= 0.8:
                if self.slots[at].kind == "number":  # imu1 is a better name than 1
                    at -= 1
                    self._join(at)
                return Role(at, "their files are joined, as sensors that were worn at the same time")
        return None

    def _likeliest_activity(self) -> Role | None:
        options = self._unkeyed("word", "code")
        in_folders = [at for at in self._unkeyed("number") if self._is_folder(at)]
        options = options or in_folders or [at for at in self._unkeyed("number") if self._repeats(at)]
        if len(options) == 1:
            return Role(options[0], "nothing else could be the labels")
        letters = [at for at in options if all(len(v) == 1 and v.isalpha() for v in self.slots[at].distinct)]
        if len(letters) == 1 and len(self.slots[letters[0]].distinct) > 2:
            return Role(letters[0], "single letters are likelier to be gestures than names")
        best = max(options, key=self._explained, default=None)
        if best is None:
            return None
        if self._explained(best) > 0:
            return Role(best, "the signals differ more with these than with other parts of the paths")
        return Role(best, "other parts of the paths could as well be the labels")

    def _likeliest_subject(self) -> Role | None:
        def could_be(at: int) -> bool:
            slot = self.slots[at]
            if words.activity_share(slot.distinct) >= 0.5 or words.all_among(slot.distinct, words.DEVICES):
                return False
            if "label" not in self.taken:
                spelt = [
                    (label_key(slot.values[index]), label_key(own)) for index, own in self.labels.items()
                ]
                return slot.kind != "word" or 2 * sum(a in b or b in a for a, b in spelt) <= len(spelt)
            return _pairs(slot, self.slots[self.taken["label"].at]) >= 1.5 * len(slot.distinct)

        options = list(filter(could_be, self._unkeyed("word", "code")))
        # A lone number is more often a trial. One with trials after it, or with a folder, is a subject.
        numbers = self.free("number", "code")
        options = options or [
            at for at in self._unkeyed("number") if could_be(at) and (self._is_folder(at) or at < numbers[-1])
        ]
        best = max(
            options,
            key=lambda at: (self.slots[at].kind != "number") * len(self.slots[at].distinct),
            default=None,
        )
        return None if best is None else Role(best, "nothing says that they are subjects")

    def _is_folder(self, at: int) -> bool:
        """Whether the slot is the whole name of a folder."""
        return all(slot.before[0] == "/" for slot in self.slots[at : at + 2]) and at + 1 < len(self.slots)

    def _repeats(self, at: int) -> bool:
        return 2 * len(self.slots[at].distinct) <= len(self.slots[at].values)

    def _explained(self, at: int) -> float:
        """The share of the variance in motion between files that a slot accounts for, beyond chance."""
        motion = np.array(list(self.motion.values()))
        groups = np.unique([self.slots[at].values[index] for index in self.motion], return_inverse=True)[1]
        spare = len(motion) - len(set(groups))
        if spare < 1 or not motion.var():
            return 0.0
        means = np.bincount(groups, motion) / np.bincount(groups)
        return float(1 - ((motion - means[groups]) ** 2).sum() / spare / motion.var(ddof=1))


def patterns(slots: Sequence[Slot], roles: Mapping[str, int], suffix: str) -> list[str]:
    """Values for ``data.pattern``, from the easiest to read to the strictest."""
    starts = [at for at, slot in enumerate(slots) if slot.before[0] == "/"]
    first = max(start for start in starts if start <= min(roles.values()))
    role_at = {at: role for role, at in roles.items()}
    template = loose = strict = ""
    for at, slot in enumerate(slots[first:], first):
        same = len(set(slot.before)) == 1
        between = "" if at == first else _escaped(slot.before[0]) if same else "[-_ .]*"
        template += slot.before[0] if same and at > first else ""
        if role := role_at.get(at):
            listed = "|".join(_escaped(value) for value in sorted(slot.distinct, key=len, reverse=True))
            template += f"{{{role}}}"
            loose += f"{between}(?P<{role}>{_form(slot)})"
            strict += f"{between}(?P<{role}>{listed})"
        else:
            template += slot.values[0] if slot.kind == "fixed" else "*"
            loose, strict = (text + between + _form(slot) for text in (loose, strict))
    short = re.sub(r"\*(?:[-_ .]*\*)+", "*", template)
    numbered = re.sub(r"\{label\}[-_ .]*\*", "{label}{number}", template)
    return [*(text + suffix for text in (short, template, numbered)), loose, strict]


def _form(slot: Slot) -> str:
    if slot.kind == "fixed":
        return _escaped(slot.values[0])
    if all(re.fullmatch(r"(\(?\d+\)?)?", value) for value in slot.distinct):
        return r"\d+" if slot.kind == "number" else r"[\d()]*"
    if slot.kind == "code":
        return r"[^\W\d_]+\d+"
    return "[^/]*?" if any(HELD in value for value in slot.distinct) else "[^/]+?"


def _escaped(text: str) -> str:
    return re.sub(r"[][\\.^$*+?{}()|]", r"\\\g<0>", text)


def _pairs(first: Slot, second: Slot) -> int:
    return len(set(zip(first.values, second.values, strict=True)))
