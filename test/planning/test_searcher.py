import cmath

import pytest

from bicycle_mpc import Obstacle, Settings, Vehicle
from bicycle_mpc.limits import Limits
from bicycle_mpc.models.state import State
from bicycle_mpc.planning.manoeuvre import Gears, Place
from bicycle_mpc.planning.requests import Request
from bicycle_mpc.planning.searcher import Searcher
from bicycle_mpc.planning.segment import Placement
from bicycle_mpc.world.surroundings import Surroundings

LIMITS = Limits(Vehicle.load("c_class"), Settings())
BEHIND_THE_WALL = Request(Place(80.0, 0.0), Gears.FORWARD, 5.0)
IN_THE_WALL = Request(Place(50.0, 0.0), Gears.FORWARD, 5.0)


def searcher():
    surroundings = Surroundings(LIMITS)
    surroundings.observe(0.0, [Obstacle.box(50, 0, 1, 70)])
    return Searcher(surroundings)


def first_answer(searcher, states, requests):
    for tick in range(400):
        state = states(tick / 20)
        if found := searcher.advance(tick / 20, state, LIMITS, lambda: list(requests)):
            return *found, state
    raise AssertionError("no answer")


def test_a_path_is_given_only_if_the_car_can_take_it_up():
    def braking(time):
        left = max(5.0 - time, 0.0)
        return State(35 - 0.8 * left**2, 0.0, 0.0, 1.6 * left, 0.0, 0.0)

    manoeuvre, _, state = first_answer(searcher(), braking, [BEHIND_THE_WALL])
    run = manoeuvre.runs[0]
    assert abs(run.x + 1j * run.y - (state.x - LIMITS.vehicle.rear_length)).min() < 0.45


def test_requests_are_tried_in_turn_and_the_last_failure_is_kept():
    def at_rest(time):
        return State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

    assert first_answer(searcher(), at_rest, [IN_THE_WALL, BEHIND_THE_WALL])[1] is BEHIND_THE_WALL
    failing = searcher()
    assert failing.advance(0.0, at_rest(0.0), LIMITS, lambda: [IN_THE_WALL]) is None
    assert "no room" in failing.failure and not failing.busy


@pytest.mark.parametrize("shift", [0.2j, 3j])
def test_a_path_ends_where_a_correction_during_its_search_has_put_the_goal(shift):
    def end(correction):
        searching, requests = searcher(), [BEHIND_THE_WALL]

        def at_rest(time):
            if time == 0.05:
                searching.move(Placement(correction))
                requests[0] = BEHIND_THE_WALL._replace(target=Place(80.0, correction.imag))
            return State(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)

        run = first_answer(searching, at_rest, requests)[0].runs[-1]
        return complex(run.x[-1], run.y[-1]) + cmath.rect(LIMITS.vehicle.rear_length, run.yaw[-1])

    assert end(shift) == pytest.approx(80 + shift, abs=0.02)
