import dataclasses
import threading
from collections import defaultdict

import numpy as np
import pytest

from bicycle_mpc import InputError, Obstacle, Scan, Status
from bicycle_mpc.analysis.view import ViewOptions
from bicycle_mpc.estimation.estimates import Estimates
from bicycle_mpc.world.shapes import Shapes

chunks = pytest.importorskip("rerun.chunk", reason="needs the `view` extra")

from bicycle_mpc.analysis.view.stream import Stream  # noqa: E402

UTM = (500_000.25, 5_400_000.25)


def read(run, folder):
    """Every value of each component in the run's recording, by path and component."""
    (folder / "run.rrd").write_bytes(Stream.recording(run))
    found = defaultdict(list)
    for chunk in chunks.RrdReader(folder / "run.rrd").stream():
        batch = chunk.to_record_batch()
        for name in filter(lambda name: ":" in name, batch.schema.names):
            found[f"{chunk.entity_path} {name.split(':')[1]}"] += batch[name].to_pylist()
    return dict(found)


def test_a_recording_holds_the_scene_and_the_signals(straight_run, tmp_path):
    run = straight_run(11, origin=UTM, map="circuit")
    last = run.samples[-1]
    run.samples[-1] = last._replace(
        time=0.91,  # too soon for a frame, but the last
        obstacles=(),
        command=dataclasses.replace(last.command, status=Status.BLOCKED, reason="a wall"),
        plan_error=0.25,
        estimates=Estimates(front_stiffness=1e5, rear_stiffness=2e5, friction=np.inf),
        scan=Scan([3.0], [0.0], (*UTM, 0.0)),
        belief=Shapes.of([Obstacle.box(*UTM, 1, 1)]),
    )
    found = read(run, tmp_path)
    for layer in ("route", "corridor", "walls", "car", "wheels", "prediction", "trail", "belief"):
        assert found[f"/world/{layer} strips"][-1], layer
    middles = [np.mean(strips[0][:4], axis=0)[0] for strips in found["/world/car strips"]]
    assert np.diff(middles) == pytest.approx([0.2] * 10, abs=1e-4)
    assert found["/world/scan positions"][-1][0][:2] == [3, 0]
    assert [len(strips) for strips in found["/world/obstacles strips"]] == [1] * 10 + [0]
    assert (found["/speed scalars"][-1], found["/distance scalars"][-1]) == ([2, 2], [0.25, 0])
    assert found["/estimates/N_rad scalars"] == [[1e5, 2e5]]
    assert found["/status state"] == [["driving"], ["blocked"]]
    assert found["/reason text"][-1] == ["blocked: a wall"]


def test_a_stalled_viewer_never_holds_up_the_run(straight_run, monkeypatch):
    run, freed, done, shown = straight_run(1000), threading.Event(), threading.Event(), []

    def stalled(sample):
        freed.wait(60)
        shown.append(sample)
        if sample is run.samples[-1]:
            done.set()

    monkeypatch.setattr("bicycle_mpc.analysis.view.stream.Stream", lambda *_: stalled)
    watch = ViewOptions(view="stand-in").watcher(run.scenario)
    for sample in run.samples:
        watch(sample)
    assert shown == []
    freed.set()
    assert done.wait(60)
    assert len(shown) < 500


def test_a_bad_address_is_refused(straight_run):
    with pytest.raises(InputError, match="view: "):
        ViewOptions(view="not an address").watcher(straight_run(1).scenario)
