"""The cost per state of a batched `step`, against a Python loop over the same function.

Exits with 1 if a batch of 100,000 states costs more than a twentieth of the loop per state.
"""

import sys
import time
import timeit
from collections.abc import Callable

import numpy as np

from bicycle_mpc import Vehicle, step
from bicycle_mpc.models.stepping import MODELS

BATCH_ROWS = 100_000
LOOP_ROWS = 2_000
REPEATS = 7
TARGET_RATIO = 20


def seconds(work: Callable[[], object]) -> float:
    """The best of several runs, in processor time so that other programs count for little."""
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=REPEATS))


def seconds_per_state(model: str) -> tuple[float, float]:
    """In a loop, and in a batch."""
    car, random = Vehicle.load("c_class"), np.random.default_rng(0)
    states = random.uniform((-50, -50, -3, 0.5, -1, -1), (50, 50, 3, 20, 1, 1), (BATCH_ROWS, 6))
    controls = random.uniform((-5, -0.5), (2, 0.5), (BATCH_ROWS, 2))
    rows = list(zip(states[:LOOP_ROWS], controls[:LOOP_ROWS], strict=True))
    loop = seconds(lambda: [step(car, state, control, 0.1, model) for state, control in rows])
    batch = seconds(lambda: step(car, states, controls, 0.1, model))
    return loop / LOOP_ROWS, batch / BATCH_ROWS


def main() -> int:
    print("| Model | Loop (µs a state) | Batch (µs a state) | Ratio |\n|---|---|---|---|")
    ratios = []
    for model in MODELS:
        loop, batch = seconds_per_state(model)
        ratios.append(loop / batch)
        print(f"| `{model}` | {1e6 * loop:.1f} | {1e6 * batch:.3f} | {ratios[-1]:.0f} |")
    return 0 if min(ratios) >= TARGET_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
