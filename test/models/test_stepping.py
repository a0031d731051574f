import math
import re

import casadi
import numpy as np
import pytest

from bicycle_mpc import InputError, Vehicle, step

CAR = Vehicle.load("c_class")
STATE = [1.0, 2.0, 0.3, 8.0, 0.4, 0.2]
CONTROL = [1.5, 0.1]


def test_paper_is_the_backward_step_that_the_paper_defines():
    """Its two implicit equations hold, with Table I's values and sign convention."""
    m, iz, lf, lr, kf, kr, dt = 1412, 1536.7, 1.06, 1.85, -128916, -85944, 0.1
    x, y, yaw, u, v, omega = STATE
    a, delta = CONTROL

    def forces(v, omega):
        return kf * ((v + lf * omega) / u - delta), kr * (v - lr * omega) / u

    *explicit, next_v, next_omega = step(CAR, STATE, CONTROL, dt, "paper")
    assert explicit == pytest.approx(
        [
            x + dt * (u * math.cos(yaw) - v * math.sin(yaw)),
            y + dt * (v * math.cos(yaw) + u * math.sin(yaw)),
            yaw + dt * omega,
            u + dt * a,
        ],
        rel=1e-14,
    )
    assert next_v - dt * (-u * omega + sum(forces(next_v, omega)) / m) == pytest.approx(v)
    front, rear = forces(v, next_omega)
    assert next_omega - dt * (lf * front - lr * rear) / iz == pytest.approx(omega)


def test_kinematic_moves_along_the_sideslip_angle():
    beta = math.atan(math.tan(0.1) * 1.85 / 2.91)
    expected = [
        1 + 0.8 * math.cos(0.3 + beta),
        2 + 0.8 * math.sin(0.3 + beta),
        0.3 + 0.8 * math.sin(beta) / 1.85,
        8.15,
    ]
    assert step(CAR, STATE, CONTROL, 0.1, "kinematic")[:4] == pytest.approx(expected)


def test_the_default_is_refined_at_a_tenth_of_a_second():
    assert (step(CAR, STATE, CONTROL) == step(CAR, STATE, CONTROL, 0.1, "refined")).all()


@pytest.mark.parametrize("kind", [tuple, np.array, casadi.DM])
def test_any_sequence_gives_a_flat_array(kind):
    after = step(CAR, kind([0, 0, 0, 8, 0, 0]), kind([0, 0]), model="paper")
    assert isinstance(after, np.ndarray)
    assert after.tolist() == [0.8, 0, 0, 8, 0, 0]


@pytest.mark.parametrize("rows", [0, 1, 6, 5000])
def test_one_row_is_shared_by_a_whole_batch_which_is_left_untouched(rows):
    states, controls = np.tile(STATE, (rows, 1)), np.tile(CONTROL, (rows, 1))
    expected = np.tile(step(CAR, STATE, CONTROL), (rows, 1))
    for state, control in ((states, controls), (states, CONTROL), (STATE, controls)):
        after = step(CAR, state, control)
        assert after.shape == (rows, 6)
        assert np.allclose(after, expected)
    assert (states == STATE).all()


@pytest.mark.parametrize("kind", [casadi.SX, casadi.MX])
def test_any_argument_may_be_a_symbol(kind):
    symbol = kind.sym("symbol")
    for value, after in (
        (8.0, step(CAR, [1.0, 2.0, 0.3, symbol, 0.4, 0.2], CONTROL)),
        (0.1, step(CAR, np.array(STATE), [1.5, symbol])),
        (0.1, step(CAR, STATE, CONTROL, dt=symbol)),
    ):
        result = casadi.Function("step", [symbol], [after])(value)
        assert result.full().ravel() == pytest.approx(step(CAR, STATE, CONTROL))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"state": [0, 0, 0, math.nan, 0, 0]}, "state[3] (u) must be finite, not nan"),
        ({"control": [[0, 0], [0, math.inf]]}, "control[1, 1] (steering) must be finite, not inf"),
        ({"state": [0, 0, 0, 1]}, "state must be [x, y, yaw, u, v, yaw_rate], but has shape (4,)"),
        ({"state": np.zeros((6, 3))}, "but has shape (6, 3)"),
        ({"state": np.zeros((2, 2, 6))}, "but has shape (2, 2, 6)"),
        ({"state": casadi.SX.sym("state", 2, 3)}, "but has shape (2, 3)"),
        ({"state": np.zeros((3, 6)), "control": np.zeros((2, 2))}, "control has shape (2, 2)"),
        ({"control": "left"}, "control must be numbers, not 'left'"),
        ({"dt": 0}, "dt must be a positive, finite number of seconds, not 0"),
        ({"dt": -0.1}, "not -0.1"),
        ({"dt": math.nan}, "not nan"),
        ({"model": "dynamic"}, "model must be one of refined, paper, kinematic, forward_euler"),
        ({"vehicle": "c_class"}, "see Vehicle.load"),
        ({"model": "paper", "state": [0, 0, 0, -1.5, 0, 0]}, "negative speed (u = -1.5 m/s)"),
        ({"model": "paper", "state": [STATE, [0, 0, 0, -1, 0, 0]]}, "negative speed"),
        ({"model": "paper", "state": [0, 0, 0, -1, 0, 0], "dt": casadi.SX.sym("dt")}, "negative"),
        ({"model": "forward_euler", "state": [0] * 6}, "u is 0"),
    ],
)
def test_bad_input_is_named(change, message):
    with pytest.raises(InputError, match=re.escape(message)):
        step(**{"vehicle": CAR, "state": STATE, "control": CONTROL, **change})


def test_braking_exactly_to_rest_is_not_taken_for_reversing():
    state = [0, 0, 0, 0.3, 0, 0]
    for _ in range(3):
        state = step(CAR, state, [-1, 0], model="paper")
    assert step(CAR, state, [0, 0], model="paper") == pytest.approx(state)
