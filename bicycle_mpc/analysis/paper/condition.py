"""Condition 1 against speed, and the paper's derivation against automatic differentiation."""

import casadi
import numpy as np

from bicycle_mpc.analysis.paper import published
from bicycle_mpc.analysis.paper.findings import COLOURS, Findings
from bicycle_mpc.analysis.paper.manoeuvre import DT
from bicycle_mpc.analysis.report.page import Html, embedded, new_figure, paragraph, section, table
from bicycle_mpc.arrays import Array
from bicycle_mpc.models.stability import lateral_matrices, norm, spectral_radius, stability_range
from bicycle_mpc.models.state import Control, State, U
from bicycle_mpc.models.stepping import step
from bicycle_mpc.models.vehicle import Vehicle

_STEPS = (0.01, 0.05, 0.1)  # s
_SAMPLES = 1000
_DRIVE_STEPS = 200
_AGREEMENT = 1e-9
_WORDS = {
    "A": "the Jacobian of one step, A",
    "b1": "the lateral speed's derivative by the speed, b₁",
    "b2": "the yaw rate's derivative by the speed, b₂",
}
# Parts of the reduced Jacobian, whose rows and columns are u, v and the yaw rate.
_B1, _B2, _B, _A_HAT = np.s_[..., 1, 0], np.s_[..., 2, 0], np.s_[..., 1:, 0], np.s_[..., 1:, 1:]


def study(car: Vehicle) -> Findings:
    differences, bound = _jacobian_differences(car), _error_bound(car)
    found = stability_range(car, DT)
    speeds = np.linspace(0, published.SPEED_LIMIT, 401)
    matrices = lateral_matrices(car, "paper", DT, speeds)
    figures = {
        "condition_speed": found.condition_speed,
        "published_condition_speed": published.CONDITION_SPEED,
        "largest_norm_in_published_range": norm(
            matrices[speeds <= published.CONDITION_SPEED]
        ).max(),
        "largest_spectral_radius_in_speed_limit": spectral_radius(matrices).max(),
        "jacobian_differences": differences,
        "error_bound": bound,
    }
    passed = (
        max(differences.values()) < _AGREEMENT
        and bound["largest_a_product"] <= 1
        and bound["largest_b_product"] <= bound["bound"]
    )
    body = section(
        "1. Numerical stability",
        paragraph(
            "Â maps an error in lateral speed and yaw rate through one step. Condition 1 asks "
            f"that its norm be at most 1. At a {DT:g} s step the norm passes 1 at "
            f"{found.condition_speed:.1f} m/s; the paper plots it up to "
            f"{published.CONDITION_SPEED:g} m/s but lets its controller reach "
            f"{published.SPEED_LIMIT:g} m/s. The condition is only sufficient: the spectral "
            f"radius is at most {spectral_radius(matrices).max():.2f} over that whole range."
        ),
        _plot(car),
        paragraph(
            f"The printed derivatives against CasADi's, at {_SAMPLES} random states; then the "
            f"printed bounds against CasADi's derivative of a whole {_DRIVE_STEPS * DT:g} s "
            f"weave from rest to {published.CONDITION_SPEED:g} m/s and back."
        ),
        table(
            ("Check", "Found", "Must be at most"),
            [
                *(
                    (f"Largest difference in {_WORDS[k]}", v, _AGREEMENT)
                    for k, v in differences.items()
                ),
                (
                    "Growth of a lateral error, ‖Â(k,0)‖ (Proposition 1)",
                    bound["largest_a_product"],
                    1,
                ),
                (
                    "Lateral effect of a speed error, ‖b(k,0)‖ (Proposition 2)",
                    bound["largest_b_product"],
                    bound["bound"],
                ),
            ],
        ),
    )
    headline = (
        f"Condition 1 holds up to {found.condition_speed:.1f} m/s; the printed Jacobian and bounds "
        f"{'agree' if passed else 'DISAGREE'} with automatic differentiation"
    )
    return Findings(headline, figures, body, bool(passed))


def _printed_jacobian(car: Vehicle, motion: Array, control: Control) -> Array:
    """A, b1 and b2 just as the paper prints them, with its negative stiffness."""
    (u, v, omega), delta = motion, control.steering
    m, iz, lf, lr = car.mass, car.yaw_inertia, car.front_length, car.rear_length
    kf, kr = -car.front_stiffness, -car.rear_stiffness
    coupling = DT * (lf * kf - lr * kr)
    sway = m * u - DT * (kf + kr)
    turn = iz * u - DT * (lf**2 * kf + lr**2 * kr)
    b1 = (
        (m * v - DT * kf * delta - 2 * DT * m * u * omega) * sway
        - m * (m * u * v + coupling * omega - DT * kf * delta * u - DT * m * u**2 * omega)
    ) / sway**2
    b2 = (
        (iz * omega - DT * lf * kf * delta) * turn
        - iz * (iz * u * omega + coupling * v - DT * lf * kf * delta * u)
    ) / turn**2
    return np.array(
        [
            [1, 0, 0],
            [b1, m * u / sway, (coupling - DT * m * u**2) / sway],
            [b2, coupling / turn, iz * u / turn],
        ]
    )


def _reduced_step(car: Vehicle) -> casadi.Function:
    """The paper's step on [u, v, yaw_rate] alone, which the pose does not affect."""
    state = casadi.SX.sym("state", len(State._fields))
    control = casadi.SX.sym("control", len(Control._fields))
    after = step(car, state, control, DT, "paper")
    return casadi.Function("reduced", [state[U:], control], [after[U:]])


def _jacobian_differences(car: Vehicle) -> dict[str, float]:
    automatic = _reduced_step(car).factory("jacobian", ["i0", "i1"], ["jac:o0:i0"])
    random = np.random.default_rng(0)
    # The whole of the paper's state and input bounds.
    motions = random.uniform((0, -4, -3), (published.SPEED_LIMIT, 4, 3), (_SAMPLES, 3))
    controls = random.uniform((-5, -np.pi / 4), (2, np.pi / 4), (_SAMPLES, 2))
    differences = np.abs(
        [
            _printed_jacobian(car, motion, Control(*control)) - automatic(motion, control).full()
            for motion, control in zip(motions, controls, strict=True)
        ]
    )
    return {"A": differences.max(), "b1": differences[_B1].max(), "b2": differences[_B2].max()}


def _error_bound(car: Vehicle) -> dict[str, float]:
    """Propositions 1 and 2 along one drive, with the starred maxima taken over that drive."""
    time = DT * np.arange(_DRIVE_STEPS)
    half = _DRIVE_STEPS * DT / 2
    acceleration = np.where(time < half, 1, -1) * published.CONDITION_SPEED / half
    controls = np.column_stack([acceleration, 0.1 * np.sin(2 * time)])
    start = casadi.SX.sym("start", 3)
    drive = _reduced_step(car).mapaccum(_DRIVE_STEPS)(start, controls.T)
    rest = np.zeros(start.numel())
    motions, products = casadi.Function("drive", [start], [drive, casadi.jacobian(drive, start)])(
        rest
    )
    products = products.full().reshape(_DRIVE_STEPS, len(rest), len(rest))
    visited = zip([rest, *motions.full().T[:-1]], controls, strict=True)
    single = np.array([_printed_jacobian(car, motion, Control(*c)) for motion, c in visited])
    return {
        "largest_a_product": norm(products[_A_HAT]).max(),
        "largest_b_product": np.linalg.norm(products[_B], axis=-1).max(),
        "bound": np.linalg.norm(single[_B], axis=-1).max() / (1 - norm(single[_A_HAT]).max()),
    }


def _plot(car: Vehicle) -> Html:
    figure = new_figure()
    speeds = np.linspace(0, 1.25 * published.SPEED_LIMIT, 251)
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, measure, title in ((left, norm, "‖Â‖₂"), (right, spectral_radius, "Spectral radius")):
        for dt, style in zip(_STEPS, (":", "--", "-"), strict=True):
            values = measure(lateral_matrices(car, "paper", dt, speeds))
            axes.plot(speeds, values, style, color=COLOURS["paper"], label=f"{dt:g} s step")
        axes.axvspan(0, published.CONDITION_SPEED, color="0.93", label="plotted in the paper")
        axes.axhline(1, color="black", linewidth=0.8)
        axes.set(title=title, xlabel="speed (m/s)", xlim=(0, speeds[-1]))
    left.legend(loc="lower right")
    return embedded(figure, "The lateral error matrix of the paper's model, for the C-class car.")
