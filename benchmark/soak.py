"""Laps on the real nodes at 50 Hz: memory and missed deadlines, beside a node that does no work.

Run with `python -m benchmark.soak`, on Linux. The markers have a listener, as with RViz open.
A miss is the controller's own if the empty node missed none within a third of a second of it.
"""

import argparse
import os
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from visualization_msgs.msg import MarkerArray

from benchmark.node_bench import LAPS, RATE, Bench, open_bench
from benchmark.timed_nodes import EMPTY_DIAGNOSTICS
from bicycle_mpc.ros.messages import diagnostics, qos
from bicycle_mpc.ros.messages.conversions import seconds
from bicycle_mpc.ros.messages.routes import MAX_POSES

ROWS = 10
CASES = {
    "lidar": "the lidar_race scenario, with 1,080 beams at 20 Hz and a map",
    "markers": "an oval among --obstacles markers, sent at 10 Hz",
    "path": "an oval that is sent as a new Path of 100,000 poses every 5 s",
}
_TOGETHER = 0.33  # s


class Log:
    """One node's diagnostics."""

    def __init__(self, bench: Bench, topic: str) -> None:
        self._namespace = bench.group.namespace
        self.report: dict[str, str] = {}
        self.clear()
        qos.subscribe(bench.node, DiagnosticArray, topic, self._hear, qos.reliable(50))

    def clear(self) -> None:
        self.misses: list[float] = []  # when each was reported
        self.times: dict[str, list[float]] = {"cycles": [], "collections": []}
        self.not_driving = 0

    def _hear(self, message: DiagnosticArray) -> None:
        before = int(self.report.get("missed_deadlines", 0))
        self.report = report = diagnostics.read_diagnostics(message, self._namespace) or {}
        self.misses += [seconds(message.header.stamp)] * (int(report["missed_deadlines"]) - before)
        self.not_driving += report["status"] != "driving"
        for name, spans in self.times.items():
            spans += map(float, report.get(name, "").split())


def resident_megabytes(process_id: int) -> float:
    pages = int(Path(f"/proc/{process_id}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def start(bench: Bench, case: str, obstacles: int) -> int:
    """Returns the controller's process id."""
    shared = {"scenario": "lidar_race"} if case == "lidar" else {}
    bench.group.start("plant_node", shared)
    bench.start_class("benchmark.timed_nodes:Empty", {})
    if case == "markers":
        bench.send_oval()
        bench.send_markers(obstacles)
    elif case == "path":
        bench.send_oval(MAX_POSES, every=5.0)
    return bench.start_class("benchmark.timed_nodes:Timed", {"rate": RATE, **(shared or LAPS)})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30.0)
    parser.add_argument("--warm-up", type=float, default=20.0, help="s for the solver to compile")
    cases = "; ".join(f"{name}: {what}" for name, what in CASES.items())
    parser.add_argument("--case", choices=CASES, default="lidar", help=cases)
    parser.add_argument("--obstacles", type=int, default=300)
    arguments = parser.parse_args()
    with open_bench() as bench:
        log, empty = Log(bench, diagnostics.TOPIC), Log(bench, EMPTY_DIAGNOSTICS)
        qos.subscribe(bench.node, MarkerArray, "markers", lambda _: None, qos.reliable(), raw=True)
        controller = start(bench, arguments.case, arguments.obstacles)
        bench.wait_for(lambda: empty.report and log.report.get("status") == "driving", "a start")
        bench.spin(arguments.warm_up)
        print(
            "| Minute | Memory, MB | Commands | Missed | The empty node's | Its own "
            "| CPU a period, ms: median | Longest | Longest collection | Reports not `driving` |"
        )
        print("|---" * 10 + "|")
        for row in range(1, ROWS + 1):
            log.clear()
            first = len(empty.misses)
            bench.spin(60 * arguments.minutes / ROWS)
            own = [t for t in log.misses if all(abs(t - u) > _TOGETHER for u in empty.misses)]
            median, longest = 1e3 * np.percentile(log.times["cycles"], (50, 100))
            print(
                f"| {row * arguments.minutes / ROWS:g} | {resident_megabytes(controller):.1f} "
                f"| {log.report['commands']} | {len(log.misses)} | {len(empty.misses) - first} "
                f"| {len(own)} | {median:.1f} | {longest:.1f} "
                f"| {1e3 * max(log.times['collections'], default=0):.1f} | {log.not_driving} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
