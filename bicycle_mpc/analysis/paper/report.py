"""Runs every study and writes them up as one page and one JSON file."""

from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

from bicycle_mpc.analysis.paper import condition, discretisation, open_loop, step_steer, stop_and_go
from bicycle_mpc.analysis.paper.findings import Findings
from bicycle_mpc.analysis.paper.manoeuvre import SPEEDS, continuous
from bicycle_mpc.analysis.paper.reference import Reference
from bicycle_mpc.analysis.report.page import element, page, paragraph, verdict
from bicycle_mpc.files.output import REPORT_FILE, write_results
from bicycle_mpc.models.stability import idealised
from bicycle_mpc.models.vehicle import Vehicle

RUN_NAME = "paper"


def studies(
    reference: Reference, progress: Callable[[str], object]
) -> Iterator[tuple[str, Findings]]:
    """Each study's name and findings, as it finishes."""
    car = idealised(Vehicle.load("c_class"))
    yield "condition", condition.study(car)
    truth = continuous(car, SPEEDS)
    yield "step_steer", step_steer.study(car, truth)
    yield "table_ii", open_loop.study(reference)
    progress("driving stop-and-go twice with IPOPT, which takes the longest")
    yield "stop_and_go", stop_and_go.study()
    yield "discretisation", discretisation.study(car, truth)


def write_report(findings: Mapping[str, Findings], folder: Path) -> None:
    report = page(
        "The paper, recomputed",
        paragraph(
            "Qiang Ge, Shengbo Eben Li, Qi Sun and Sifa Zheng, “Numerically Stable Dynamic Bicycle "
            "Model for Discrete-time Control”, 2021. Here “paper” is their discrete model, and "
            "“refined” is this package's default."
        ),
        *(verdict(found.headline, passed=False) for found in findings.values() if not found.passed),
        element("ol", *(element("li", found.headline) for found in findings.values())),
        *(found.section for found in findings.values()),
    )
    summary = {
        "succeeded": all(found.passed for found in findings.values()),
        **{name: found.figures for name, found in findings.items()},
    }
    write_results(folder, RUN_NAME, summary, [(REPORT_FILE, report)])
