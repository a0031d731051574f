"""Recompute the paper's tables and figures, with the published ones beside them"""

import argparse
import sys
from pathlib import Path

from bicycle_mpc.errors import InputError
from bicycle_mpc.files.output import REPORT_FILE, SUMMARY_FILE, claim_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reference",
        type=Path,
        metavar="DIR",
        help="the authors' CarSim runs; default: simulate CommonRoad's multi-body car instead",
    )
    parser.add_argument("--out", type=Path, metavar="DIR", help="default: a new folder in runs/")
    parser.add_argument(
        "--force", action="store_true", help="replace files in DIR, whatever they hold"
    )


def run(arguments: argparse.Namespace) -> int:
    from bicycle_mpc.analysis.paper.reference import carsim_reference, multibody_reference
    from bicycle_mpc.analysis.paper.report import RUN_NAME, studies, write_report

    if arguments.reference is not None:
        reference = carsim_reference(arguments.reference)
    else:
        try:
            reference = multibody_reference()
        except InputError as error:
            raise InputError(f"{error} (or pass --reference with the CarSim runs)") from None
    files = (REPORT_FILE, SUMMARY_FILE)
    folder = claim_folder(arguments.out, RUN_NAME, files, arguments.force, rerun=True)
    findings = {}
    for name, found in studies(reference, lambda text: print(f"  {text}", file=sys.stderr)):
        print(found.headline, flush=True)
        findings[name] = found
    write_report(findings, folder)
    print(f"report: {folder / REPORT_FILE}")
    return 0 if all(found.passed for found in findings.values()) else 1
