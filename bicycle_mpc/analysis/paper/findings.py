"""What a study hands to the report, and the look that the studies share."""

from typing import Any, NamedTuple

from bicycle_mpc.analysis.report.page import Html

COLOURS = {
    "paper": "tab:blue",
    "refined": "tab:green",
    "kinematic": "tab:orange",
    "forward_euler": "tab:red",
}
TRUTH_STYLE: dict[str, Any] = {"color": "0.75", "linewidth": 4}


class Findings(NamedTuple):
    headline: str  # one line, for the terminal and the top of the report
    figures: dict[str, Any]  # in SI units, for summary.json
    section: Html
    passed: bool = True  # false when a check or a task failed, not when a figure differs
