"""The generation time against the model's own step, and the presets against their sources."""

import numpy as np
import pytest

from epihedge import load_scenario
from epihedge.dynamics.growth import generation_days
from epihedge.models.outbreak.compartments import seir


def infections_by_step(model, given, steps):
    """Follow one person from the step that infected them, and leave out those they infect."""
    everyone = 1e12
    fixed = {"population": everyone, "everyone": everyone, "r0": 2.0, "immunity_days": np.inf}
    given = given | fixed | dict.fromkeys(["reduction", "imports_per_day", "doses", "efficacy"], 0)
    people, caused = [everyone, 1.0] + [0.0] * (len(model.stages) - 2), [0.0]
    for _ in range(steps):
        step = model.step(people, given)
        people = [everyone, step.people[1] - step.moved["infection"], *step.people[2:]]
        caused.append(step.moved["infection"])
    return np.array(caused)


def measured_generation_days(step_days, latent_days, infectious_days, stages=(1, 1)):
    given = {"step_days": step_days, "latent_days": latent_days, "infectious_days": infectious_days}
    steps = round(20 * max(latent_days, infectious_days) / step_days)
    caused = infections_by_step(seir(*stages), given, steps)
    assert caused.sum() == pytest.approx(2.0)
    return step_days * np.average(np.arange(len(caused)), weights=caused)


@pytest.mark.parametrize(
    ("step_days", "stages"), [(0.1, (1, 1)), (1.0, (1, 1)), (0.25, (2, 1)), (0.25, (3, 4))]
)
@pytest.mark.parametrize("periods", [(1.0, 1.0), (3.0, 2.2), (1.1, 9.0)])
def test_the_formula_is_the_mean_age_of_an_infector(step_days, stages, periods):
    given = dict(zip(["latent_days", "infectious_days"], periods, strict=True))
    found = generation_days(seir(*stages), given | {"step_days": step_days})
    assert found == pytest.approx(measured_generation_days(step_days, *periods, stages))


@pytest.mark.parametrize(
    ("preset", "published_days"),
    [("covid", 5.2), ("influenza", 2.8), ("measles", 11.7), ("ebola", 15.3)],
)
def test_a_preset_has_the_published_generation_time(preset, published_days):
    scenario = load_scenario(preset)
    periods = scenario.disease.latent_days, scenario.disease.infectious_days
    days = measured_generation_days(scenario.schedule.step_days, *periods)
    assert days == pytest.approx(published_days, rel=0.02)
    assert f"of {published_days}" in scenario.sources["disease.infectious_days"]
