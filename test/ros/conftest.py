"""`rig` runs in wall time. In `loop` the test is the car and the clock. Both are in `rigs/`."""

import os
import sys
from pathlib import Path

import pytest

from bicycle_mpc.ros.launching.node_group import NodeGroup

# Fixtures import `rigs` as they run, since it needs rclpy and this file is read without it too.
sys.path.append(str(Path(__file__).parent))


@pytest.fixture
def make_rig():
    from rigs.rig import Rig

    rigs = []

    def make(kind=Rig, group=NodeGroup):
        rigs.append(kind(group(os.environ)))
        return rigs[-1]

    yield make
    logs = [process.log for rig in rigs for process in rig.processes]
    for rig in rigs:
        for node in rig.processes:  # all at once is quicker than the group's one by one
            node.process.terminate()
        rig.group.close()
    assert not [log for log in logs if "Traceback" in log or "the controller failed" in log]


@pytest.fixture
def rig(make_rig):
    return make_rig()


@pytest.fixture
def loop(make_rig):
    from rigs.loop import Loop
    from rigs.processes import ForkingGroup

    return make_rig(Loop, ForkingGroup)


@pytest.fixture
def local(rig):
    from rigs.local import Local

    return Local(rig.group)
