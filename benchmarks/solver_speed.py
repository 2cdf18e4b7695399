"""The solvers beside QuantEcon, and how they scale: python benchmarks/solver_speed.py"""

import functools
import tracemalloc
import warnings
from collections.abc import Callable

import numpy as np
from quantecon.markov import DiscreteDP, backward_induction
from timing import median_seconds

from geoheat_baselines import solve
from geoheat_baselines._solvers import ExpectedValues, make_scheme
from geoheat_env import Scenario, load_scenario
from geoheat_env._support import single_threaded_blas

# At resolution 1, dp's matrix would take QuantEcon over 20 GB.
RESOLUTIONS = {"dp-paper": 1.0, "dp": 0.7}
# On five axes, this resolution gives about ten times the nodes.
TEN_TIMES_THE_NODES = 1.6
ROUNDS = 9


def backward_pass(scenario: Scenario, method: str, resolution: float) -> Callable[[], object]:
    """Only the grid is given. Unlike QuantEcon's matrix, our weights are built on the clock."""
    scheme = make_scheme(scenario, method, resolution)

    def run() -> ExpectedValues:
        with single_threaded_blas():
            return ExpectedValues.solve(type(scheme)(scenario, scheme.grid))

    return run


def peak_megabytes(run: Callable[[], object]) -> float:
    tracemalloc.start()
    run()
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak / 1e6


def beside_quantecon(scenario: Scenario, method: str, resolution: float) -> None:
    solution = solve(scenario, method, resolution=resolution, cache=False)
    step = solution.export()
    matrix = step.transitions
    problem = DiscreteDP(-step.cost_eur, matrix, 1.0, step.state_indices, step.actions)
    theirs = functools.partial(
        backward_induction, problem, scenario.time.steps, -step.terminal_cost_eur
    )
    ours = backward_pass(scenario, method, resolution)
    our_s, their_s = median_seconds(ours, theirs, rounds=ROUNDS)
    matrix_mb = (matrix.data.nbytes + matrix.indices.nbytes + matrix.indptr.nbytes) / 1e6
    our_mb = peak_megabytes(ours)
    their_mb = matrix_mb + peak_megabytes(theirs)
    their_rewards_by_step, _ = theirs()
    difference = np.abs(solution.node_values(0) / -their_rewards_by_step[0] - 1).max()
    print(f"{method}: {solution.nodes:,} nodes; values differ by at most {difference:.0e}")
    print(f"  time   {our_s:8.3f} s   QuantEcon {their_s:8.3f} s   {their_s / our_s:6.1f}x")
    print(f"  memory {our_mb:8.0f} MB  QuantEcon {their_mb:8.0f} MB  {their_mb / our_mb:6.1f}x")


def scaling(scenario: Scenario, method: str) -> None:
    longer = scenario.replace(time={"steps": 10 * scenario.time.steps})
    cases = [(scenario, 1.0), (scenario, TEN_TIMES_THE_NODES), (longer, 1.0)]
    nodes = [make_scheme(case, method, resolution).grid.nodes for case, resolution in cases]
    passes = [backward_pass(case, method, resolution) for case, resolution in cases]
    base_s, finer_s, longer_s = median_seconds(*passes, rounds=ROUNDS)
    print(f"{method}: {nodes[0]:,} nodes in {base_s:.3f} s")
    print(f"  {nodes[1] / nodes[0]:4.1f}x the nodes take {finer_s / base_s:4.1f}x the time")
    print(f"  10.0x the steps take {longer_s / base_s:4.1f}x the time")


def main() -> None:
    warnings.filterwarnings("ignore", "infinite horizon solution methods")
    scenario = load_scenario("paper")
    for method, resolution in RESOLUTIONS.items():
        beside_quantecon(scenario, method, resolution)
    for method in RESOLUTIONS:
        scaling(scenario, method)


if __name__ == "__main__":
    main()
