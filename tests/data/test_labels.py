import pytest

from harnet.data.labels import keeping_apart, label_key, match_labels

SAME = [
    ("WalkUp", "walk up", "walk-up", "WALK_UP", " walk - up ", "walk\u2013up", "walk\u200b up", "walk--up"),
    ("1", "01", "1.0", 1, 1.0, "1,0", "1.000000000000000000e+00"),
    ("-1", "-1.0", "\u22121"),
    ("1.5",),
    ("15",),
    ("1_5", "1 5", "1-5"),
    ("1 -5",),
    ("slope 5", "slope_5", "Slope5", "slope-5"),
    ("slope -5", "slope_-5"),
    ("slope +5",),
    ("slope(5)",),
    ("slope(-5)",),
    ("x",),
    ("-x",),
    ("x-",),
    ("चलना तेज़", "चलना-तेज़"),
    ("-",),
    ("",),
]


@pytest.mark.parametrize("spellings", SAME)
def test_spellings_of_one_label_share_a_key(spellings):
    assert len(set(map(label_key, spellings))) == 1


def test_different_labels_stay_apart():
    assert len({label_key(spellings[0]) for spellings in SAME}) == len(SAME)


def test_labels_are_spelt_as_the_known_ones():
    names = ["WalkUp", "walk-up", "01", "-1", "swim"]
    assert match_labels(names, ["walk up", "1"]) == ["walk up", "walk up", "1", "-1", "swim"]


def test_known_labels_that_share_a_key_match_only_their_own_spelling():
    known = ["walk-up", "walk up", "sit"]
    assert match_labels(["walk up", "walk-up ", "WalkUp", "SIT"], known) == [
        "walk up",
        "walk-up",
        "WalkUp",
        "sit",
    ]
    assert len(set(map(keeping_apart(known), known))) == 3
