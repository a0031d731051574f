"""What must hold for any car, from a 1:10 model to a truck. Each seed is one random car."""

import math

import casadi
import numpy as np
import pytest

from bicycle_mpc import Vehicle, step
from bicycle_mpc.models.stability import critical_speed, idealised, stability_range
from bicycle_mpc.models.state import YAW_RATE, State, U, V, X
from bicycle_mpc.models.stepping import MODELS, roll_out
from bicycle_mpc.models.vehicle import GRAVITY

SEEDS = 12
STEPS = (0.001, 0.01, 0.1, 0.25)
STATE_MIRROR = np.array(State(x=1, y=-1, yaw=-1, u=1, v=-1, yaw_rate=-1))
CONTROL_MIRROR = np.array([1, -1])


@pytest.fixture(params=range(SEEDS))
def seed(request):
    return request.param


@pytest.fixture
def random(seed):
    return np.random.default_rng(seed)


@pytest.fixture
def car(seed, random):
    wheelbase = np.geomspace(0.25, 6.5, SEEDS)[seed]
    mass = 60 * wheelbase**3 * random.uniform(0.7, 2)
    front_share = random.uniform(0.35, 0.65)
    stiffness = random.uniform(4, 22) * mass * GRAVITY
    return Vehicle(
        mass=mass,
        yaw_inertia=mass * wheelbase**2 * random.uniform(0.11, 0.33),
        front_length=wheelbase * (1 - front_share),
        rear_length=wheelbase * front_share,
        front_stiffness=stiffness * front_share,
        rear_stiffness=stiffness * (1 - front_share) * random.uniform(0.7, 1.5),
        friction=random.uniform(0.3, 1.3) if seed % 3 else math.inf,
        rolling_resistance=random.uniform(0, 0.2) * (seed % 2),
        drag=random.uniform(0, 0.1) * wheelbase**2 * (seed % 2),
    )


def sample(random, slowest=0.5, fastest=20.0, rows=40):
    states = random.uniform([-50, -50, -7, slowest, -1, -1], [50, 50, 7, fastest, 1, 1], (rows, 6))
    return states, random.uniform([-5, -0.7], [2, 0.7], (rows, 2))


def energy_speed(car, states):
    """The straight-line speed that has the same kinetic energy."""
    spin = car.yaw_inertia / car.mass * states[..., YAW_RATE] ** 2
    return np.sqrt(states[..., U] ** 2 + states[..., V] ** 2 + spin)


@pytest.mark.parametrize("model", MODELS)
def test_single_batched_and_symbolic_steps_agree(car, random, model):
    states, controls = sample(random, slowest=-20 if model == "refined" else 0.5)
    symbols = casadi.SX.sym("state", 6), casadi.SX.sym("control", 2)
    function = casadi.Function("step", symbols, [step(car, *symbols, 0.1, model)])
    single = np.array([step(car, *row, 0.1, model) for row in zip(states, controls, strict=True)])
    assert step(car, states, controls, 0.1, model) == pytest.approx(single, abs=1e-8)
    assert function(states.T, controls.T).full() == pytest.approx(single.T, abs=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_left_and_right_are_mirror_images(car, random, model):
    states, controls = sample(random, slowest=-20 if model == "refined" else 0.5)
    mirrored = step(car, states * STATE_MIRROR, controls * CONTROL_MIRROR, 0.1, model)
    assert mirrored * STATE_MIRROR == pytest.approx(step(car, states, controls, 0.1, model))


@pytest.mark.parametrize(("model", "direction"), [("paper", 1), ("refined", 1), ("refined", -1)])
def test_a_gentle_turn_settles_at_the_analytic_yaw_rate(car, random, model, direction):
    limit = stability_range(car, 0.05, model, reverse=direction < 0).stable_speed
    starts = np.zeros((5, 6))
    starts[:, U] = direction * random.uniform(0.1, min(20, 0.6 * limit), len(starts))
    steering = 1e-3
    end = State(*roll_out(idealised(car), starts, [0, steering], 0.05, 200, model)[-1].T)
    balance = car.rear_length / car.front_stiffness - car.front_length / car.rear_stiffness
    understeer = car.mass / car.wheelbase * balance * end.u * np.abs(end.u)
    assert end.yaw_rate == pytest.approx(end.u * steering / (car.wheelbase + understeer), rel=2e-3)


def test_the_papers_model_stays_bounded_under_any_steering_below_its_stable_speed(car, random):
    for dt in STEPS:
        states, _ = sample(random, 0, min(20, 0.6 * stability_range(car, dt).stable_speed))
        bound = 5 * (1 + states[:, U]) * max(1, 1 / car.wheelbase)
        for _ in range(150):
            controls = random.uniform([0, -0.5], [0, 0.5], (len(states), 2))
            states = step(car, states, controls, dt, "paper")
            assert (np.abs(states[:, YAW_RATE]) < bound).all()


def test_refined_stays_bounded_under_any_input_at_any_speed(car, random):
    for dt in STEPS:
        states, _ = sample(random, -40, 40)
        states[::2, U] /= 100
        bound = energy_speed(car, states)
        for _ in range(40):
            controls = random.uniform([-5, -1.2], [5, 1.2], (len(states), 2))
            states = step(car, states, controls, dt)
            bound += dt * (np.abs(controls[:, 0]) + 0.11)
            assert (energy_speed(car, states) <= bound + 1e-3).all()


@pytest.mark.parametrize("reverse", [False, True])
def test_refined_is_stable_wherever_the_car_itself_is(car, reverse):
    for dt in STEPS:
        found = stability_range(car, dt, "refined", reverse)
        assert found.stable_speed >= 0.99 * min(critical_speed(car, reverse), 100)


def test_refined_drives_through_zero_into_reverse_alike_at_every_step(car, random):
    start, control = [0, 0, 0, 0.5, 0, 0], [-1.0, random.uniform(-0.5, 0.5)]
    fine, *others = (roll_out(car, start, control, dt, round(1 / dt), "refined") for dt in STEPS)
    assert -0.55 < fine[-1, U] < -0.3
    assert fine[-1, YAW_RATE] == pytest.approx(fine[-1, U] * control[1] / car.wheelbase, rel=0.1)
    for states in others:
        assert states[-1] == pytest.approx(fine[-1], abs=0.03)


@pytest.mark.parametrize("model", ["refined", "paper", "kinematic"])
def test_a_parked_car_stays_parked_whatever_the_steering(car, random, model):
    parked = np.array([3.0, -2.0, 1.0, 0, 0, 0])
    controls = random.uniform([0, -1.2], [0, 1.2], (20, 2))
    for dt in STEPS:
        assert (step(car, parked, controls, dt, model) == parked).all()


def test_refined_has_finite_first_and_second_derivatives_at_rest(car):
    variables = casadi.SX.sym("variables", 8)
    after = step(car, variables[:6], variables[6:])
    derivatives = [casadi.jacobian(after, variables), casadi.hessian(after[X], variables)[0]]
    function = casadi.Function("derivatives", [variables], derivatives)
    for steering in (0.0, 0.6):
        for value in function([0, 0, 0, 0, 0, 0, 0, steering]):
            assert np.isfinite(value.full()).all()
