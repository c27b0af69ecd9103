"""Models of several zones, as a user would write them."""

import re
import runpy
from pathlib import Path

import pytest
from torch import nn

import epf_torch as epf
from epf_torch.testing import check_forecaster


class Mixed(nn.Module):
    """Dropout, a mean over the zones, and a layer that needs the whole day."""

    def __init__(self, shape):
        super().__init__()
        self.slot = nn.Sequential(nn.Dropout(0.1), nn.Linear(shape.slot_inputs, 1), nn.Flatten(2))
        self.along, self.day = nn.Linear(shape.slots, shape.slots), nn.Linear(shape.day_inputs, 1)

    def forward(self, x, day):
        hidden = self.slot(x)
        return self.along(hidden + hidden.mean(dim=1, keepdim=True)) + self.day(day)


class OwnZones(epf.JointNeuralForecaster):
    def network(self, shape):
        return Mixed(shape)


class MeanOfZones(epf.JointForecaster):
    min_history = 2

    def fit(self, view):
        self.gaps = (view.prices - view.prices.mean(axis=1, keepdims=True)).mean(axis=0)

    def predict(self, view):
        return view.prices[-1].mean(axis=0) + self.gaps

    def state(self):
        return {"gaps": self.gaps}

    def load_state(self, state):
        self.gaps = state["gaps"]


def test_a_joint_model_needs_only_the_five_methods():
    check_forecaster(MeanOfZones(), ["fast_paths", "no_future", "checkpoint"])


def test_a_network_over_many_zones_keeps_the_contract():
    check_forecaster(OwnZones(), ["same_seed", "fast_paths", "checkpoint"])


def test_a_network_of_the_wrong_shape_is_told_the_right_one():
    class Flat(OwnZones):
        def network(self, shape):
            network = Mixed(shape)
            network.register_forward_hook(lambda module, inputs, output: output[..., None])
            return network

    with pytest.raises(epf.InputError, match=re.escape("for [days, zones, slots]")):
        epf.fit(epf.simulate(45, zones=2), Flat(), zones="all")


def test_the_examples_network_gains_from_the_neighbours():
    ranking = runpy.run_path(str(Path(__file__).parents[2] / "examples/own_zone_network.py"))[
        "compared"
    ].ranking
    assert ranking.loc["with neighbours", "mae"] < 0.9 * ranking.loc["alone", "mae"]
