import numpy as np
import pytest
import torch
from support import HARDWARE, SMALL, quiet_neighbour, random_design

from radcom_agents import twin
from radcom_agents.unrolled.probe import probe
from radcom_env import Scenario, draw_channels, evaluate, least_power_beams, margins_db


@pytest.mark.parametrize(
    "fields", [{}, {"irs_interference": False, "radar_sinr_db": None}, HARDWARE, {"num_users": 6}], ids=str
)
def test_the_twin_equals_evaluate(fields):
    scenario = SMALL.replace(**fields)
    draws = [draw_channels(scenario, seed) for seed in range(3)]
    designs = [random_design(scenario, seed) for seed in range(3)]
    designs[0] = least_power_beams(scenario, draws[0], designs[0].phases).design or designs[0]
    tensors = (
        torch.tensor(np.stack([getattr(one, name) for one in designs]))
        for name in ("phases", "comm_beams", "radar_beams")
    )
    batch = twin.evaluate(scenario, twin.stack_channels(scenario, draws), *tensors)
    for i, (draw, design) in enumerate(zip(draws, designs, strict=True)):
        metrics = evaluate(scenario, draw, design)
        for name in ("power_w", "user_sinr", "radar_sinr", "correlation", "feasible"):
            np.testing.assert_allclose(getattr(batch, name)[i].numpy(), getattr(metrics, name), rtol=1e-9)
        np.testing.assert_allclose(
            batch.margins_db[i], list(margins_db(scenario, metrics).values()), atol=1e-8
        )


def test_the_twin_judges_a_user_s_constraint():
    scenario, design = SMALL.replace(constraints=[quiet_neighbour]), random_design(SMALL)
    channels = draw_channels(scenario, 0)
    tensors = (torch.tensor(array[None]) for array in (design.phases, design.comm_beams, design.radar_beams))
    batch = twin.evaluate(
        scenario, twin.stack_channels(scenario, [channels], dtype=torch.complex64), *tensors
    )
    assert batch.margins_db[0, -1] == pytest.approx(
        evaluate(scenario, channels, design).margins_db["quiet_neighbour"], abs=1e-3
    )


def test_the_twin_has_correct_gradients():
    scenario, design = SMALL.replace(amplitude_min=0.3), random_design(SMALL)
    channels = twin.stack_channels(scenario, [draw_channels(scenario, 0)])
    inputs = [torch.tensor(array[None], requires_grad=True) for array in (design.phases, design.comm_beams)]
    assert torch.autograd.gradcheck(
        lambda *parts: twin.evaluate(scenario, channels, *parts).margins_db, inputs
    )


@pytest.mark.parametrize(
    "fields", [{}, {"radar_sinr_db": 25}, {"irs_distance_m": 20}, {"correlation_limit": 0.01}], ids=str
)
def test_the_probe_follows_the_exact_power_and_its_slope(fields):
    from radcom_baselines.fast.descent import log_power
    from radcom_env.fast.beams import new_memory
    from radcom_env.fast.problem import problem_of

    scenario = Scenario(**{"correlation_limit": None} | fields)
    channels, phases = draw_channels(scenario, 0), random_design(scenario).phases
    seen = probe(scenario, twin.stack_channels(scenario, [channels]), torch.tensor(phases[None]))
    problem = problem_of(scenario, channels)
    exact, gradient = log_power(*problem, phases, new_memory(*problem))
    assert seen.log_power.item() == pytest.approx(exact, abs=0.05)
    assert np.corrcoef(-seen.slope.imag[0], gradient)[0, 1] > 0.97
