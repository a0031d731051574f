"""The closed-loop cost of the real-time solver against converged IPOPT, on each shipped scenario.

The cost is the first stage's, on the plan that was applied, summed over the run.
"""

import dataclasses

import casadi

from bicycle_mpc.files.shipped import shipped_names
from bicycle_mpc.simulation.closed_loop import scenario_controller, simulate
from bicycle_mpc.simulation.scenario import Scenario


def closed_loop_cost(scenario: Scenario, solver: str) -> float:
    settings = dataclasses.replace(scenario.settings, solver=solver)
    controller = scenario_controller(dataclasses.replace(scenario, settings=settings))
    solve, stage, costs = controller._optimiser.plan, controller._formulation.problem.stage, []

    def solve_and_count(time, attempt, *budgets):
        plan, status = solve(time, attempt, *budgets)
        if plan is not None:
            given = controller._formulation.instance
            _, residuals, *_ = stage(given.start, plan.inputs[0], given.stages[0], given.shared)
            costs.append(float(casadi.sumsqr(residuals)))
        return plan, status

    controller._optimiser.plan = solve_and_count
    if not simulate(scenario, controller).succeeded:
        raise SystemExit(f"{scenario.name} failed with {solver}")
    return sum(costs)


def main() -> None:
    print("| Scenario | `sqp` | `ipopt` | Difference |\n|---|---|---|---|")
    for name in shipped_names("scenarios"):
        ours, best = (closed_loop_cost(Scenario.load(name), each) for each in ("sqp", "ipopt"))
        print(
            f"| `{name}` | {ours:.5g} | {best:.5g} | {100 * (ours / best - 1):+.2f} % |", flush=True
        )


if __name__ == "__main__":
    main()
