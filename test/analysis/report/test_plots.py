import numpy as np
import pytest

from bicycle_mpc.analysis.report.plots import envelope, time_figures
from bicycle_mpc.analysis.report.scene import Scene, thinned


def test_a_long_signal_keeps_its_spikes_and_its_ends():
    times = np.arange(1_000_000.0)
    values = np.zeros_like(times)
    values[[123_456, 123_457, 123_458]] = 7, -3, np.nan
    kept_times, kept = envelope(times, values)
    assert len(kept) < 5000
    assert (np.nanmax(kept), np.nanmin(kept)) == (7, -3)
    assert (kept_times[0], kept_times[-1]) == (0, 999_999)


@pytest.mark.parametrize("count", [0, 1, 2, 9, 10, 11, 19, 20, 1000])
def test_thinning_keeps_both_ends_within_its_budget(count):
    kept = thinned(count, 10).tolist()
    assert kept == sorted(set(kept))
    assert len(kept) <= 10
    assert kept[:1] + kept[-1:] == ([0, count - 1] if count else [])


def test_inputs_are_drawn_with_the_limits_in_force(straight_run):
    figures = time_figures(straight_run(controller={"max_steering": 0.4, "max_braking": 3}))

    def levels(caption):
        return [line.get_ydata()[0] for line in figures[caption].axes[0].lines]

    assert levels("Commanded steering") == [0.3, -0.4, 0.4]
    assert levels("Commanded acceleration") == [0.1, -3, 2]


def test_the_corridor_keeps_its_width_round_a_corner(straight_run):
    route = {"points": [[0, 0], [9, 0], [9, 0], [9, 9]], "speed": 2, "half_width": [[1, 2]] * 4}
    left, right = Scene(straight_run(route=route)).edges
    assert left == pytest.approx([1j, 8 + 1j, 8 + 9j])
    assert right == pytest.approx([-2j, 11 - 2j, 11 + 9j])


def test_each_leg_of_a_route_that_doubles_back_has_its_own_corridor(straight_run):
    route = {"points": [[0, 0], [9, 0], [4, 0]], "speed": [2, 2, -1], "half_width": 1}
    edges = np.array(Scene(straight_run(route=route)).edges)
    expected = [[1j, 9 + 1j], [-1j, 9 - 1j], [9 - 1j, 4 - 1j], [9 + 1j, 4 + 1j]]
    assert edges == pytest.approx(np.array(expected))
