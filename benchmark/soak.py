"""Laps on the real nodes for ten minutes at 50 Hz: the controller's memory and missed deadlines.

Run with `python -m benchmark.soak`, on Linux. The markers have a listener, as with RViz open.
"""

import argparse
import os
from pathlib import Path

from diagnostic_msgs.msg import DiagnosticArray
from visualization_msgs.msg import MarkerArray

from benchmark.node_bench import open_bench
from bicycle_mpc.ros.messages import diagnostics, qos

ROWS = 10


def resident_megabytes(process_id: int) -> float:
    pages = int(Path(f"/proc/{process_id}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10.0)
    parser.add_argument("--obstacles", type=int, default=8)
    arguments = parser.parse_args()
    report: dict[str, str] = {}
    not_driving = 0

    def hear(message: DiagnosticArray) -> None:
        nonlocal not_driving
        report.update(diagnostics.read_diagnostics(message, bench.group.namespace) or {})
        not_driving += report.get("status") != "driving"

    with open_bench() as bench:
        qos.subscribe(bench.node, DiagnosticArray, diagnostics.TOPIC, hear, qos.reliable(10))
        qos.subscribe(bench.node, MarkerArray, "markers", lambda _: None, qos.reliable(), raw=True)
        bench.group.start("plant_node", {})
        controller = bench.start_controller(arguments.obstacles)
        bench.wait_for(lambda: report.get("status") == "driving", "the car to drive")
        not_driving = 0
        print("| Minute | Memory, MB | Commands | Missed deadlines | Longest gap, ms |")
        print("|---|---|---|---|---|")
        for row in range(1, ROWS + 1):
            bench.spin(60 * arguments.minutes / ROWS)
            print(
                f"| {row * arguments.minutes / ROWS:g} | {resident_megabytes(controller):.1f} "
                f"| {report['commands']} | {report['missed_deadlines']} "
                f"| {1e3 * float(report['longest_gap']):.0f} |",
                flush=True,
            )
        print(f"\nDiagnostics with a status other than driving: {not_driving}")


if __name__ == "__main__":
    main()
