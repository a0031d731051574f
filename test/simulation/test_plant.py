import math

import numpy as np
import pytest

from bicycle_mpc import Vehicle
from bicycle_mpc.simulation.plant import Plant
from bicycle_mpc.simulation.plant_settings import PlantSettings


def plant(speed=0.0, **settings):
    return Plant(Vehicle.load("c_class"), PlantSettings(**settings), [0, 0, 0, speed, 0, 0])


def test_steering_follows_after_its_delay_with_its_lag_and_offset():
    car = plant(delay=0.2, steering_lag=0.25, steering_offset=0.01, command_timeout=math.inf)
    car.command(0.0, 0.1, 0.0)
    car.advance(0.2)
    assert car.steering == pytest.approx(0.01)
    car.advance(0.25)
    assert car.steering == pytest.approx(0.01 + 0.1 * (1 - math.exp(-1)))


@pytest.mark.parametrize(("aim", "reverses"), [(0.0, False), (1.0, False), (-1.0, True)])
def test_the_car_passes_through_zero_only_if_the_speed_asks_for_it(aim, reverses):
    car = plant(speed=0.5)
    car.command(-3.0, 0.0, aim)
    car.advance(0.4)
    assert np.sign(car.state[3]) == -reverses


def test_the_car_brakes_to_rest_when_commands_stop():
    car = plant(speed=5.0)
    car.command(2.0, 0.0, 8.0)
    car.advance(3.0)
    assert car.state[3] == 0


def test_a_speed_alone_is_followed_within_its_limit():
    car = plant()
    car.command(None, 0.0, 5.0, limit=1.0)
    car.advance(0.5)
    assert car.state[3] == pytest.approx(0.5, abs=0.05)


def test_noise_is_seeded_and_leaves_the_true_state_alone():
    first, same, other = (plant(position_noise=0.1, seed=seed) for seed in (1, 1, 2))
    assert first.measure().tolist() == same.measure().tolist() != other.measure().tolist()
    assert not first.state.any()
