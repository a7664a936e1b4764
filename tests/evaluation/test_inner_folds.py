import numpy as np

from harnet.evaluation.inner_folds import deal_blocks, deal_groups, deal_sample, validation_rows

SUBJECTS, CLASSES = np.repeat([7, 3, 9, 4, 5], 12), np.tile([0, 0, 1], 20)


def test_groups_stay_whole_and_take_turns():
    assert deal_groups(SUBJECTS, 3)[::12].tolist() == [0, 0, 1, 1, 2]
    for seed in range(5):
        folds = deal_groups(SUBJECTS, 3, seed).reshape(5, 12)
        assert not np.ptp(folds, axis=1).any()
        assert np.bincount(folds[:, 0]).tolist() == [2, 2, 1]


def test_a_sample_is_stratified_and_blocks_are_consecutive():
    rows, folds = deal_sample(CLASSES, np.arange(6, 60), 3, 40, 0)
    assert len(set(rows)) == 40
    assert rows.min() >= 6
    for label in (0, 1):
        assert np.ptp(np.bincount(folds[CLASSES[rows] == label])) <= 1
    assert deal_blocks(CLASSES, 4)[CLASSES == 1].tolist() == np.repeat(range(4), 5).tolist()


def test_validation_takes_whole_subjects_or_else_the_end_of_each_class():
    held = validation_rows(CLASSES, SUBJECTS, 0.4, 0).reshape(5, 12)
    assert sorted(held.sum(1)) == [0, 0, 0, 12, 12]
    assert np.flatnonzero(validation_rows(CLASSES, SUBJECTS * 0, 0.1, 0)).tolist() == [*range(54, 60)]
