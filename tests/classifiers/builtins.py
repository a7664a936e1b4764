"""Every classifier in conf/, cut down to a size that tests quickly."""

from harnet import catalog

QUICK = {"max_epochs": 12, "epochs": 12, "learners": 4}


def make(name):
    config = catalog.preset("classifier", name)
    config |= {setting: value for setting, value in QUICK.items() if setting in config}
    if name == "rules":
        from tests.classifiers.rules_example import TREE

        config["tree"] = TREE
    if name == "svm_search":  # two values of each grid
        config |= {
            key: value[len(value) // 2 :][:2] for key, value in config.items() if isinstance(value, list)
        }
    return catalog.build(config, f"classifier.{name}")


#: Those that read raw windows keep the same contract in tests/networks.
NAMES = [name for name in catalog.choices("classifier") if not make(name).reads_windows]
