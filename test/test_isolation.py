"""What conftest.py promises to every test."""

import os
import runpy
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

CONFTEST = runpy.run_path(str(Path(__file__).with_name("conftest.py")))


def test_runs_that_start_from_the_same_domain_get_different_ones():
    with ExitStack() as stack:
        config = SimpleNamespace(add_cleanup=stack.callback)
        domains = [CONFTEST["_claim_domain"](config) for _ in range(3)]
    assert len({*domains, int(os.environ["ROS_DOMAIN_ID"])}) == 4
