import pytest
import torch

from epf_torch.nn import ClusteredMLP
from epf_torch.nn.clustered import FALLING, RISING, STEADY


def test_the_threshold_is_twice_the_average_unless_that_is_small_or_negative():
    network = ClusteredMLP(1)
    network.deviation.fill_(5)
    recent = torch.tensor([30.0, 1, 0, -20])[:, None].expand(-1, 4)
    assert network.situation(recent).threshold.tolist() == [60, 6, 5, 0]


def test_the_last_two_prices_choose_the_regime_and_the_weekday_the_steady_network():
    recent = torch.tensor([[0.0, 0, 61, 59], [20, 20, 20, 60], [0, 0, 60, 60], [30, 30, 30, 30]])
    found = ClusteredMLP(1, weekdays=7).situation(recent, torch.tensor([0, 1, 0, 6]))
    assert found.regime.tolist() == [STEADY, RISING, FALLING, STEADY]
    assert found.own.tolist() == [0, RISING, FALLING, 8]
    assert found.neighbour.tolist() == [FALLING, 3, 0, FALLING]


def test_the_relative_form_starts_from_the_last_price_and_decodes_what_it_encodes():
    network, recent = ClusteredMLP(2, relative=True), torch.tensor([[30.0, 35], [-5, -20]])
    torch.testing.assert_close(network(torch.ones(2, 2), recent), recent[:, -1])
    prices, situation = torch.tensor([9000.0, -3]), network.situation(recent)
    torch.testing.assert_close(network.decode(network.encode(prices, situation), situation), prices)


def test_one_loss_trains_the_networks_and_the_fuzzy_stage():
    draws = torch.Generator().manual_seed(0)
    recent = 30 * (0.5 * torch.randn(600, 8, generator=draws)).exp()
    x, demand = recent[:, -2:], 8000 + 500 * torch.randn(600, generator=draws)
    prices = 0.9 * recent[:, -1] + 5
    network = ClusteredMLP(2, 4, demand=True, generator=draws).fit_scaling(x, recent, prices, demand)
    before = {name: values.clone() for name, values in network.named_parameters() if values.requires_grad}
    optimizer = torch.optim.Adam(network.parameters(), lr=0.05)
    for _ in range(150):
        optimizer.zero_grad()
        (loss := (network(x, recent, demand) - prices).square().mean()).backward()
        optimizer.step()
    assert loss < 0.02 * prices.var()
    assert all(not torch.equal(values, network.get_parameter(name)) for name, values in before.items())
    with pytest.raises(ValueError, match="demand=True"):
        network(x, recent)
