import pytest
import torch

from epf_torch.nn.cmeans import FuzzyCMeans
from epf_torch.solvers import waits
from epf_torch.solvers.lasso import choose_penalties, solve_lasso
from tests.pretend_gpu import FIRST, pretend_gpus

X = torch.randn(3, 200, 60, dtype=torch.float64, generator=torch.Generator().manual_seed(0))


def cmeans(x):
    return FuzzyCMeans(x[:, :4, :2]).fit(x[..., :2]).centres.detach()


def lasso(x):
    inputs = x[0].cumsum(dim=1) / 5
    targets = x[0] @ x[1, :60, :5] + x[2, :, :5]
    return solve_lasso(inputs, targets, choose_penalties(inputs, targets), tolerance=1e-5)


@pytest.mark.parametrize("solve", [cmeans, lasso])
def test_a_loop_seldom_waits_for_a_gpu_and_gives_the_cpus_result(solve, monkeypatch):
    def on_a_gpu():
        with pretend_gpus() as gpus:
            return solve(X.to(FIRST)).cpu(), gpus.waits.total()

    found, seldom = on_a_gpu()
    torch.testing.assert_close(found, solve(X), atol=1e-7, rtol=0)
    monkeypatch.setattr(waits, "_STEPS_ON_A_GPU", 1)
    assert seldom < on_a_gpu()[1] / 4
