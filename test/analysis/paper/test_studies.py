import math
import re

import numpy as np
import pytest

from bicycle_mpc import Vehicle
from bicycle_mpc.analysis.paper import condition, discretisation, open_loop, step_steer
from bicycle_mpc.analysis.paper.manoeuvre import POSITION, SPEEDS, continuous, predict
from bicycle_mpc.analysis.paper.reference import Reference, carsim_reference
from bicycle_mpc.models.stability import idealised

C_CLASS = Vehicle.load("c_class")
LINEAR = idealised(C_CLASS)


@pytest.fixture(scope="module")
def truth():
    return continuous(LINEAR, SPEEDS)


@pytest.fixture(scope="module")
def table_ii(shared_data):
    return open_loop.study(carsim_reference(shared_data / "carsim"))


def test_the_printed_derivation_agrees_with_automatic_differentiation():
    found = condition.study(LINEAR)
    assert found.passed
    assert max(found.figures["jacobian_differences"].values()) < 1e-12
    bound = found.figures["error_bound"]
    assert 0 < bound["largest_b_product"] < bound["bound"] < math.inf
    assert found.figures["largest_norm_in_published_range"] < 1


def test_a_misprinted_derivative_would_be_caught(monkeypatch):
    printed = condition._printed_jacobian
    monkeypatch.setattr(condition, "_printed_jacobian", lambda *given: 1.001 * printed(*given))
    found = condition.study(LINEAR)
    assert not found.passed
    assert "DISAGREE" in found.headline


def test_only_forward_euler_diverges_and_only_at_the_longest_step(truth):
    figures = step_steer.study(LINEAR, truth).figures
    diverged = [(m, run["dt"]) for m, runs in figures.items() for run in runs if run["diverged_at"]]
    assert diverged == [("forward_euler", 0.1)]
    assert all(run["yaw_rate_error"] < 0.1 for run in figures["paper"])


def test_refined_is_centimetres_from_the_continuous_model_where_paper_is_a_metre(truth):
    figures = discretisation.study(LINEAR, truth).figures
    errors = figures["errors_by_speed"]
    assert (min(errors["paper"]), max(errors["paper"])) == pytest.approx((0.09, 1.14), abs=0.005)
    assert max(errors["refined"]) < 0.05
    assert figures["refined_order"] == pytest.approx(2, abs=0.1)


def test_the_kinematic_column_is_the_published_one(table_ii):
    printed = table_ii.figures["published_errors"]["kinematic"]
    assert table_ii.figures["errors"]["kinematic"] == pytest.approx(printed, abs=0.01)


def test_the_dynamic_column_is_lower_than_published_and_the_report_says_so(table_ii):
    expected = [0.31, 0.42, 0.39, 0.58, 0.65, 0.76, 0.98, 1.39, 2.06, 3.22]
    assert table_ii.figures["errors"]["paper"] == pytest.approx(expected, abs=0.005)
    assert "lower than printed at 4, 5, 6, 7, 8, 9, 10 m/s" in table_ii.section


def test_refined_is_within_half_a_metre_of_carsim_at_every_speed(table_ii):
    assert max(table_ii.figures["errors"]["refined"]) < 0.5
    assert table_ii.section.count("<td>no</td>") == 6


def test_the_report_speaks_in_words(table_ii, truth):
    for found in (table_ii, step_steer.study(LINEAR, truth)):
        assert re.findall(r"\w+_\w+", found.headline + re.sub("<[^>]*>", " ", found.section)) == []


def test_the_preset_holds_the_fitted_values(table_ii):
    fit = table_ii.figures["fit"]
    assert {name: getattr(C_CLASS, name) for name in fit} == pytest.approx(fit, rel=0.002)


def test_the_fit_recovers_known_values_and_never_looks_at_the_unseen_runs():
    positions = predict(C_CLASS, "refined", SPEEDS)[..., POSITION]
    positions[:, [speed not in (2, 5, 8, 10) for speed in SPEEDS]] = np.nan
    fit = open_loop.fit_tyres_and_resistance(Reference("made up", True, LINEAR, positions))
    assert fit == pytest.approx({name: getattr(C_CLASS, name) for name in fit}, rel=1e-3)
