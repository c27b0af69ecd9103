import torch

from epf_torch.solvers.swarm import ParticleSwarm

GOALS = torch.tensor([[0.3, -0.7, 0.1], [-2.0, 0.5, 1.5], [0.0, 0.2, 0.9]], dtype=torch.float64)


def search(goals, seed=0, seen=None, **options):
    def distance(points):
        if seen is not None:
            seen.append(points.clone())
        return (points - goals[:, None]).abs().sum(dim=2)

    generator = torch.Generator().manual_seed(seed)
    options = {"trials": 4, "particles": 20, "generations": 200, **options}
    return ParticleSwarm(acceleration=3.5, **options).minimise(
        distance, torch.zeros_like(goals), 1.0, generator
    )


def test_every_swarm_finds_its_minimum_even_outside_the_starting_box():
    found = search(GOALS)
    torch.testing.assert_close(found.position, GOALS[:, None].expand(-1, 4, -1), atol=1e-3, rtol=0)
    assert (found.curve.diff() <= 0).all()
    torch.testing.assert_close(found.curve[..., -1], (found.position - GOALS[:, None]).abs().sum(dim=2))


def test_a_result_depends_on_the_seed_and_trial_but_not_on_the_batch_or_the_global_generator():
    before = torch.get_rng_state()
    together = search(GOALS).curve
    assert torch.equal(search(GOALS[1:]).curve, together[1:])
    assert not torch.equal(search(GOALS, seed=1).curve, together)
    assert together[0, :, 5].unique().numel() == 4
    assert torch.equal(torch.get_rng_state(), before)


def test_no_particle_exceeds_the_speed_limit():
    seen = []
    search(GOALS, seen=seen, generations=20, speed_limit=0.05)
    assert abs(torch.stack(seen).diff(dim=0).abs().max() - 0.05) < 1e-12


def test_a_single_problem_has_no_batch_axis_and_steers_clear_of_nan():
    def cost(points):
        return (points.log() - 1).square().sum(dim=1)

    found = ParticleSwarm(generations=150).minimise(
        cost, torch.ones(2), 3.0, torch.Generator().manual_seed(0)
    )
    torch.testing.assert_close(found.position, torch.full((1, 2), torch.e), atol=1e-2, rtol=0)
    assert found.position.requires_grad_().sum().grad_fn is not None
