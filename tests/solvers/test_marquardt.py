import pytest
import torch

from epf_torch.nn.grouped import output_jacobian
from epf_torch.nn.stacked import StackedMLP
from epf_torch.solvers.marquardt import Marquardt


def fit_marquardt(network, x, y, counted, iterations):
    Marquardt(
        network.parameters(),
        lambda: (y - network(x)[..., 0]) * counted,
        lambda: output_jacobian(network, x) * counted[..., None],
    ).minimise(iterations)


@pytest.mark.parametrize(
    ("samples", "activation"), [(6, torch.sigmoid), (40, torch.sigmoid), (40, torch.positive)]
)
def test_the_first_step_is_the_damped_gauss_newton_step_of_autograd(samples, activation):
    generator = torch.Generator().manual_seed(0)
    network = StackedMLP(1, (3, 4, 1), generator, activation).double()
    x = torch.rand(1, samples, 3, generator=generator).double()
    outputs, parameters = network(x).flatten(), list(network.parameters())
    flat = torch.nn.utils.parameters_to_vector
    rows = [torch.autograd.grad(output, parameters, retain_graph=True) for output in outputs]
    jacobian = torch.stack([flat(row) for row in rows])
    damped = jacobian.T @ jacobian + 0.01 * torch.eye(jacobian.shape[1])
    expected = flat(parameters) + torch.linalg.solve(damped, jacobian.T @ (0.1 * x[0, :, 0]))
    fit_marquardt(
        network, x, outputs.detach() + 0.1 * x[..., 0], torch.ones(1, samples).double(), iterations=1
    )
    torch.testing.assert_close(flat(parameters), expected)


def test_networks_fit_their_samples_and_ignore_padding():
    generator = torch.Generator().manual_seed(1)
    network = StackedMLP(2, (4, 11, 1), generator).double()
    x, y = torch.rand(2, 10, 4, generator=generator).double(), torch.rand(2, 10, generator=generator).double()
    y[1, 7:] = 1e3
    fit_marquardt(network, x, y, (y < 1e3).double(), iterations=300)
    errors = (network(x)[..., 0] - y).abs()
    assert errors[y < 1e3].max() < 1e-4
    assert errors[1, 7:].min() > 900
