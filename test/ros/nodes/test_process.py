import os
import subprocess
import sys

PROBE = """
import time
import numpy as np
from bicycle_mpc.ros.nodes.base import StoppableNode

class Probe(StoppableNode):
    def __init__(self):
        super().__init__("probe")
        points = np.ones((1000, 1000))
        process, thread = time.process_time(), time.thread_time()
        for _ in range(10):
            points @ points
        print((time.process_time() - process) / (time.thread_time() - thread))
        self.exit_status = 0
"""


def test_a_node_multiplies_large_matrices_on_its_own_thread(tmp_path):
    (tmp_path / "probe.py").write_text(PROBE)
    program = "from bicycle_mpc.ros.nodes.process import run_node; run_node('probe:Probe')"
    environment = {name: value for name, value in os.environ.items() if "NUM_THREADS" not in name}
    said = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=environment)
    assert float(said) < 1.3
