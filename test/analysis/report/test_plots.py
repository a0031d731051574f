import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from bicycle_mpc.analysis.report.footage import Footage
from bicycle_mpc.analysis.report.from_above import path_figure
from bicycle_mpc.analysis.report.plots import envelope, time_figures


def test_a_long_signal_keeps_its_spikes_and_its_ends():
    times = np.arange(1_000_000.0)
    values = np.zeros_like(times)
    values[[123_456, 123_457, 123_458]] = 7, -3, np.nan
    kept_times, kept = envelope(times, values)
    assert len(kept) < 5000
    assert (np.nanmax(kept), np.nanmin(kept)) == (7, -3)
    assert (kept_times[0], kept_times[-1]) == (0, 999_999)


def test_inputs_are_drawn_with_the_limits_in_force(straight_run):
    figures = time_figures(straight_run(controller={"max_steering": 0.4, "max_braking": 3}))

    def levels(caption):
        return [line.get_ydata()[0] for line in figures[caption].axes[0].lines]

    assert levels("Commanded steering") == [0.3, -0.4, 0.4]
    assert levels("Commanded acceleration") == [0.1, -3, 2]


def test_error_from_the_plan_is_plotted_apart_from_distance_from_the_route(straight_run):
    run = straight_run(route={"points": [[0, -1], [20, -1]], "speed": 2})
    run.samples[:] = [sample._replace(plan_error=0.02) for sample in run.samples]
    levels = {c[:23]: f.axes[0].lines[0].get_ydata()[50] for c, f in time_figures(run).items()}
    assert levels["Tracking error: distanc"] == 0.02
    assert levels["Distance from the route"] == pytest.approx(1)


@pytest.mark.parametrize(("end", "across"), [([180, 0], "y"), ([0, 180], "x")])
def test_the_path_plot_of_a_long_lane_is_about_as_wide_as_the_lane(straight_run, end, across):
    route = {"points": [[0, 0], end], "speed": 2, "half_width": 3.5}
    caption, figure = path_figure(Footage(straight_run(2, route=route, obstacles=[])), False)
    assert 3.5 < np.abs(getattr(figure.axes[0], f"get_{across}lim")()).max() < 7
    assert f"The {across} axis is stretched" in caption


@pytest.mark.parametrize("end", [[90, 0], [0, 90], [30, 30], [30, 12]])
def test_the_path_plots_labels_are_inside_the_picture(straight_run, end):
    run = straight_run(2, route={"points": [[0, 0], end], "speed": 2, "half_width": 1.75})
    _, figure = path_figure(Footage(run), False)
    canvas = FigureCanvasAgg(figure)
    canvas.draw()
    drawn = figure.axes[0].get_tightbbox(canvas.get_renderer())
    assert all(figure.bbox.padded(1).contains(*corner) for corner in drawn.corners())
