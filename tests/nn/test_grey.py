import pytest
import torch

from epf_torch.nn.grey import GreyModel, IntervalGreyModel, benchmark_factor, correlations, rank


def tensor(values):
    return torch.tensor(values, dtype=torch.float64)


PRICES = tensor([0.0, 0.1, 0.2, 1.0])


def lower_weight(factors, target, **options):
    return IntervalGreyModel(factors, PRICES, tensor(target), **options).lower_weight(tensor(target)).item()


def test_a_monotone_factor_beats_a_better_correlated_one_and_equals_go_to_the_first():
    constant, close, monotone = [3, 3, 3, 3], [0.1, 0.0, 0.2, 1.0], [9, 5, 5, 4]
    assert benchmark_factor(tensor([constant, close, monotone, monotone]).T, PRICES) == 2
    assert benchmark_factor(tensor([constant, [1, 0, 1, 0], close]).T, PRICES) == 2
    assert correlations(tensor([constant]).T, PRICES).tolist() == [0]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("target", "place", "neighbours", "weight"),
    [(0, 0, [0, 0], 0), (2.25, 2, [1, 2], 0.75), (2, 2, [1, 2], 1), (9, 4, [3, 3], 1)],
)
def test_the_target_goes_between_its_neighbours_and_after_a_tie(sign, target, place, neighbours, weight):
    ranking = rank(sign * tensor([[1], [2], [3], [4]]), PRICES, sign * tensor([target]))
    assert (ranking.place, ranking.rows[:, place].tolist()) == (place, neighbours)
    assert lower_weight(sign * tensor([[1], [2], [3], [4]]), [sign * target]) == pytest.approx(weight)


def test_a_factor_that_the_neighbours_share_has_no_say_in_the_blend():
    factors = tensor([[1, 0], [2, 5], [3, 5], [4, 6]])
    assert lower_weight(factors, [2.25, 7], blend="printed") == pytest.approx(0.75)
    assert lower_weight(tensor([[1], [2], [2], [4]]), [2], shift=-1, blend="printed") == 0.5


def test_grey_coefficients_recover_a_linear_price():
    factors = torch.rand(9, 3, dtype=torch.float64, generator=torch.Generator().manual_seed(0))
    prices = factors @ tensor([2, -1, 0.5])
    prices[0] += 7
    model = GreyModel(3).double().fit(factors, prices)
    torch.testing.assert_close(model.coefficients, tensor([2, -1, 0.5, 7]))
    torch.testing.assert_close(model(factors[1:]), prices[1:])
