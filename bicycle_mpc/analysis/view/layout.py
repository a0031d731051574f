"""The view's panels, and where in the recording each finds its data."""

import re
from collections import defaultdict

import rerun.blueprint as rrb

from bicycle_mpc.analysis.scene.stage import Stage
from bicycle_mpc.declarations import declarations
from bicycle_mpc.estimation.estimates import Estimates

TIMELINE = "time"
WORLD = "world"
SPEED = "speed"
DISTANCE = "distance"
STATUS = "status"
REASON = "reason"
_BACKGROUND = (24, 26, 31)
_TILT = 0.45  # of the eye's height, by which it stands south of what it looks at


def estimates_by_unit() -> dict[str, list[str]]:
    """What shares a unit can share an axis."""
    names = defaultdict(list)
    for each in declarations(Estimates):
        names["yes or no" if each.kind is bool else each.unit or "ratios"].append(each.name)
    return names


def estimates_path(unit: str) -> str:
    return "estimates/" + re.sub(r"\W", "_", unit)


def layout(stage: Stage) -> rrb.Blueprint:
    learned = [
        rrb.TimeSeriesView(origin=estimates_path(unit), name=unit) for unit in estimates_by_unit()
    ]
    signals = rrb.Vertical(
        rrb.TimeSeriesView(origin=SPEED, name="Speed (m/s)"),
        rrb.TimeSeriesView(origin=DISTANCE, name="Distance (m)"),
        rrb.Tabs(*learned, name="Estimates"),
    )
    events = rrb.Horizontal(
        rrb.StateTimelineView(origin=STATUS, name="Status"),
        rrb.TextDocumentView(origin=REASON, name="Reason"),
    )
    return rrb.Blueprint(
        rrb.Horizontal(
            rrb.Vertical(_world(stage), events, row_shares=[5, 1]), signals, column_shares=[2, 1]
        ),
        rrb.BlueprintPanel(state="collapsed"),
        rrb.SelectionPanel(state="collapsed"),
        rrb.TimePanel(state="collapsed", timeline=TIMELINE),
    )


def _world(stage: Stage) -> rrb.Spatial3DView:
    view, target, height = stage.overview, 0j, 0.7 * stage.close_up
    if not stage.follows_car:
        target, height = view.centre - stage.start, max(height, view.height, view.width / 1.4)
    eye = rrb.EyeControls3D(
        position=(target.real, target.imag - _TILT * height, height),
        look_target=(target.real, target.imag, 0),
        eye_up=(0, 0, 1),
        tracking_entity=f"/{WORLD}/car" if stage.follows_car else None,
    )
    return rrb.Spatial3DView(
        origin=WORLD,
        name=stage.scenario.name,
        background=_BACKGROUND,
        line_grid=rrb.LineGrid3D(color=(128, 128, 128, 30)),
        eye_controls=eye,
    )
