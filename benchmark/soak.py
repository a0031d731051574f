"""Laps on the real nodes at 50 Hz: missed deadlines, beside a node that does no work.

Run with `python -m benchmark.soak`, on Linux. The markers have a listener, as with RViz open.
A miss is the controller's own if the empty node missed none within 0.1 s of it. The two control
threads are kept on one core, so that a stall of that core shows in both, and the simulated car on
the others.
"""

import argparse
import json
import os
from collections import Counter
from pathlib import Path

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from visualization_msgs.msg import MarkerArray

from benchmark.node_bench import LAPS, RATE, Bench, open_bench
from benchmark.timed_nodes import EMPTY_DIAGNOSTICS, Sent
from bicycle_mpc.ros.messages import diagnostics, qos
from bicycle_mpc.ros.messages.marker_shapes import MAX_MARKERS
from bicycle_mpc.ros.messages.routes import MAX_POSES

CASES = {  # what each is, and its usual --size
    "lidar": ("the lidar_race scenario, with 1,080 beams at 20 Hz and a map", 0),
    "markers": ("an oval among SIZE discs, sent at 10 Hz", 300),
    "boxes": ("an oval among SIZE boxes that all jitter, sent at 10 Hz", MAX_MARKERS - 1),
    "path": ("an oval sent as a new Path of SIZE poses every 5 s", MAX_POSES),
    "goal": ("the same as a follow_path goal, which needs nav2_msgs", 10_000),
    "map": ("an oval in a map of SIZE by SIZE cells, sent every 5 s", 4000),
    "cloud": ("an oval seen as a cloud of SIZE points, at 10 Hz", 640 * 480),
}
_RESEND = 5.0  # s
_TOGETHER = 0.1  # s
_LAST_REPORT = 0.5  # s for it to arrive
_MOST_LISTED = 30


class Log:
    """One node's diagnostics."""

    def __init__(self, bench: Bench, topic: str) -> None:
        self._namespace = bench.group.namespace
        self.report: dict[str, str] = {}
        self.sent: list[Sent] = []
        self.statuses: Counter[str] = Counter()
        qos.subscribe(bench.node, DiagnosticArray, topic, self._hear, qos.reliable(1000))

    def between(self, start: float, end: float) -> list[Sent]:
        return [each for each in self.sent if start <= each.time < end]

    def _hear(self, message: DiagnosticArray) -> None:
        self.report = report = diagnostics.read_diagnostics(message, self._namespace) or {}
        self.sent += map(Sent._make, json.loads(report["sent"]))
        status = report["status"] if report["state"] == "active" else report["state"]
        why = report["cause"] or report.get("reason")
        self.statuses[f"{status}: {why}" if why else status] += 1


def resident_megabytes(process_id: int) -> float:
    pages = int(Path(f"/proc/{process_id}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def processor_seconds(process_id: int) -> float:
    user, system = Path(f"/proc/{process_id}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def start(bench: Bench, case: str, size: int) -> dict[str, int]:
    """Returns each process's id."""
    scenario = {"scenario": "lidar_race"} if case == "lidar" else {}
    parameters = {"rate": RATE, **(scenario or LAPS)}
    if case == "path":
        bench.send_oval(size, _RESEND)
    elif case == "goal":
        parameters["route_format"] = "nav2"
        bench.send_oval_as_goal(size, _RESEND)
    elif not scenario:
        bench.send_oval()
    if case == "markers":
        bench.send_markers(size)
    elif case == "boxes":
        bench.send_boxes(size)
    elif case == "map":
        parameters["sensors"] = ["map"]
        bench.send_map(size, _RESEND)
    elif case == "cloud":
        parameters["sensors"] = ["points"]
        bench.send_cloud(size)
    return {
        "plant": bench.group.start("plant_node", scenario).pid,  # first, so that it ends last
        "controller": bench.start_class("benchmark.timed_nodes:Timed", parameters),
        "empty node": bench.start_class("benchmark.timed_nodes:Empty", {}),
        "benchmark": os.getpid(),
    }


def share_out_cores(processes: dict[str, int]) -> None:
    """This moves each process's main thread only."""
    *others, last = sorted(os.sched_getaffinity(0))
    for name, process_id in processes.items():
        controls = name in ("controller", "empty node")
        os.sched_setaffinity(process_id, [last] if controls or not others else others)


def own_misses(sent: list[Sent], empty: Log) -> list[Sent]:
    shared = np.array([each.time for each in empty.sent if each.missed])
    return [each for each in sent if each.missed and (abs(shared - each.time) > _TOGETHER).all()]


def print_row(label: str, span: tuple[float, float], log: Log, empty: Log, memory: float) -> None:
    if not (sent := log.between(*span)):
        raise SystemExit(f"the controller sends no commands: {log.report['cause']}")
    groups = sent, empty.between(*span), own_misses(sent, empty)
    cells = [label, f"{memory:.1f}", len(sent)]
    cells += [sum(each.missed for each in group) for group in groups]
    for times in ([each.making for each in sent], [each.busy for each in sent]):
        cells.append(" / ".join(f"{1e3 * t:.1f}" for t in np.percentile(times, (50, 99, 100))))
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def print_own_misses(span: tuple[float, float], log: Log, empty: Log) -> None:
    if not (own := own_misses(log.between(*span), empty)):
        print("\nThe controller missed no deadline of its own.")
        return
    print(f"\nThe first of the {len(own)} commands that only the controller sent late, in ms:\n")
    print("| At, s | Gap | On the processor | Waiting for it | The empty node's longest gap then |")
    print("|---" * 5 + "|")
    for each in own[:_MOST_LISTED]:
        near = empty.between(each.time - _TOGETHER, each.time + _TOGETHER)
        times = each.gap, each.busy, each.queued, max((one.gap for one in near), default=0.0)
        print(f"| {each.time - span[0]:.1f} |", " | ".join(f"{1e3 * t:.1f}" for t in times), "|")


def measure(bench: Bench, arguments: argparse.Namespace) -> None:
    log, empty = Log(bench, diagnostics.TOPIC), Log(bench, EMPTY_DIAGNOSTICS)
    qos.subscribe(bench.node, MarkerArray, "markers", lambda _: None, qos.reliable(), raw=True)
    processes = start(bench, arguments.case, arguments.size or CASES[arguments.case][1])
    bench.wait_for(lambda: empty.sent and log.statuses["driving"], "a start")
    bench.wait_for(lambda: log.report["compiled"] == "true", "the solver to compile")
    bench.spin(arguments.warm_up)
    if not arguments.any_core:
        share_out_cores(processes)
    log.statuses.clear()
    used, began = {name: processor_seconds(each) for name, each in processes.items()}, bench.now()
    print("Times are the control thread's on the processor, in ms: median / 99 % / longest.\n")
    print(
        "| Minute | Memory, MB | Commands | Missed | The empty node's | Its own "
        "| To make a command | In a whole period |"
    )
    print("|---" * 8 + "|")
    step, memory = 60 * arguments.minutes / arguments.rows, []
    for row in range(1, arguments.rows + 1):
        bench.spin(began + row * step + _LAST_REPORT - bench.now())
        memory.append(resident_megabytes(processes["controller"]))
        span = began + (row - 1) * step, began + row * step
        print_row(f"{row * step / 60:.3g}", span, log, empty, memory[-1])
    shares = [
        f"{name} {100 * (processor_seconds(each) - used[name]) / (bench.now() - began):.0f} %"
        for name, each in processes.items()
    ]
    span = began, began + arguments.rows * step
    print_row("All", span, log, empty, max(memory))
    print(f"\nOf one core, with all threads: {', '.join(shares)}.")
    print(f"Load of the machine in the last minute: {os.getloadavg()[0]:.1f}.")
    print("Reports:", ", ".join(f"{n:,} `{name}`" for name, n in log.statuses.most_common()) + ".")
    print_own_misses(span, log, empty)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30.0)
    parser.add_argument("--rows", type=int, default=10, help="of the table")
    parser.add_argument("--warm-up", type=float, default=5.0, help="s, once the solver is compiled")
    cases = "; ".join(f"{name}: {what}" for name, (what, _) in CASES.items())
    parser.add_argument("--case", choices=CASES, default="lidar", help=cases)
    parser.add_argument("--size", "--obstacles", type=int, help="of the case's input")
    parser.add_argument("--any-core", action="store_true", help="leave the cores to the kernel")
    arguments = parser.parse_args()
    with open_bench() as bench:
        measure(bench, arguments)


if __name__ == "__main__":
    main()
