"""A minute of the simulation. `make simulate` runs many more seeds."""

import pytest

from tests.simulation.world import simulate


@pytest.mark.parametrize("seed", range(120))
def test_the_guarantees_hold(seed):
    violation, story = simulate(seed)
    assert not violation, "\n".join([f"python -m tests.simulation {seed}", *story])


def test_a_seed_tells_the_same_story_each_time():
    assert simulate(3) == simulate(3)
