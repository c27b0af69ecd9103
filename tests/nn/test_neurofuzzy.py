import pytest
import torch
from sklearn.linear_model import Ridge

from epf_torch.nn import AGFINN


def draw(*shape):
    return torch.randn(*shape, generator=torch.Generator().manual_seed(0))


def two_rules(linear, outputs):
    network = AGFINN(1, 2, outputs, linear=linear).requires_grad_(False)
    network.premises.centres[0, :, 0] = torch.tensor([-1.0, 1.0])
    return network


def test_centre_average_with_two_outputs_has_its_closed_form():
    network, x = two_rules(linear=False, outputs=2), torch.linspace(-2, 2, 9)
    network.consequents[0, :, 0] = torch.tensor([[-1.0, 5.0], [1.0, 5.0]])
    torch.testing.assert_close(network(x[:, None]), torch.stack([x.tanh(), 5 + 0 * x], dim=1))


def test_takagi_sugeno_has_its_closed_form():
    network, x = two_rules(linear=True, outputs=1), torch.linspace(-2, 2, 9)
    network.consequents[0, :, :, 0] = torch.tensor([[-1.0, 3.0], [1.0, 3.0]])
    torch.testing.assert_close(network(x[:, None]).flatten(), x * x.tanh() + 3)


@pytest.mark.parametrize("lead", [(), (0,), (1,), (5,), (2, 3, 4)])
def test_any_leading_axes_are_kept(lead):
    network, x = AGFINN(3, 4, 2), draw(*lead, 3)
    assert network(x).shape == (*lead, 2)
    torch.testing.assert_close((network.firing(x)[..., None] * network.rule_outputs(x)).sum(-2), network(x))


def test_one_sample_gives_what_it_gives_among_others():
    network, x = AGFINN(3, 4), draw(5, 3)
    network.premises.log_right.data += 0.5
    torch.testing.assert_close(network(x[0]), network(x)[0])


def test_a_wrong_shape_is_named():
    with pytest.raises(ValueError, match=r"\[24, \.\.\., 3\], and got \[5, 3\]"):
        AGFINN(3, 4, networks=24)(draw(5, 3))


def test_clustered_rules_start_on_the_clusters_with_equal_spreads():
    x = torch.tensor([-3.0, 3.0]).repeat(200)[:, None] + 0.3 * draw(400, 1)
    centres, left, right = AGFINN(1, 2).place_rules(x, torch.Generator().manual_seed(0)).premises.by_rule()
    assert sorted(centres.flatten().tolist()) == pytest.approx([-3, 3], abs=0.1)
    assert torch.equal(left, right)


@pytest.mark.parametrize("placement", ["clustered", "random", "grid"])
def test_placed_rules_fire_alike_in_any_unit(placement):
    def firing(x):
        return AGFINN(2, 4, placement=placement).place_rules(x, torch.Generator().manual_seed(0)).firing(x)

    x = draw(100, 2)
    torch.testing.assert_close(firing(x * torch.tensor([1e-3, 1e3])), firing(x), atol=1e-3, rtol=0)


@pytest.mark.parametrize(("placement", "rules"), [("clustered", 5), ("random", 5), ("grid", 8)])
def test_constant_inputs_give_finite_firing(placement, rules):
    x = torch.zeros(2, 20, 3)
    firing = AGFINN(3, 5, networks=2, placement=placement).place_rules(x).firing(x)
    torch.testing.assert_close(firing, torch.full((2, 20, rules), 1 / rules))


def test_solved_consequents_are_scikit_learns_ridge():
    x = draw(80, 2)
    y = x[:, :1].abs() + x[:, 1:]
    network = AGFINN(2, 3).place_rules(x).solve_consequents(x, y, ridge=0.5).requires_grad_(False)
    design = (network.firing(x)[:, :, None] * network.terms(x)[:, None]).flatten(1)
    expected = Ridge(0.5, fit_intercept=False).fit(design, y[:, 0]).predict(design)
    assert network(x)[:, 0].numpy() == pytest.approx(expected, abs=1e-4)
