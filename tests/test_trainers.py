"""Trainers as one step of a longer job."""

import signal

import pytest
import torch
from lightning.pytorch import LightningModule

import harnet
from benchmarks import card
from harnet.trainers import run_trainer
from tests.problems import blobs

SETTINGS = {"max_epochs": 3, "barebones": True}


class Signalled(LightningModule):
    def __init__(self, number=None):
        super().__init__()
        self.automatic_optimization = False
        self.number, self.steps, self.moves = number, 0, []

    def configure_optimizers(self):
        pass

    def training_step(self, batch):
        self.steps += 1
        if self.number:
            signal.raise_signal(self.number)

    def to(self, device):
        self.moves.append("to the device")
        return super().to(device)

    def cpu(self):
        self.moves.append("to the CPU")
        return super().cpu()


def fit(module):
    run_trainer(module, torch.device("cpu"), SETTINGS, train_dataloaders=[0, 1])
    return module


def test_sigterm_is_left_to_a_handler_such_as_submitits():
    heard = []
    before = signal.signal(signal.SIGTERM, lambda *_: heard.append(None))
    try:
        assert fit(Signalled(signal.SIGTERM)).steps == len(heard) == 6
    finally:
        signal.signal(signal.SIGTERM, before)


def test_sigterm_otherwise_ends_with_its_usual_status():
    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with pytest.raises(SystemExit) as stop:
            fit(Signalled(signal.SIGTERM))
    finally:
        signal.signal(signal.SIGTERM, before)
    assert stop.value.code == 143


def test_ctrl_c_stays_an_interrupt_and_works_again():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            fit(Signalled(signal.SIGINT))
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


def test_the_module_ends_on_its_device():
    assert fit(Signalled()).moves[-2:] == ["to the CPU", "to the device"]


def test_a_classifier_that_a_trainer_left_on_the_cpu_follows_its_rows():
    problems, x, _ = blobs()
    classifier = harnet.make("classifier", "lda").fit(problems, harnet.Compute(kernels="torch"))
    expected = classifier(x)
    with card.pretended_card():
        found = classifier(x.to(card.CARD)).cpu()
    torch.testing.assert_close(found, expected, atol=1e-3, rtol=1e-3)
