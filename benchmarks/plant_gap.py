"""What policies lose on the full heat equation: python benchmarks/plant_gap.py [SCENARIO...]"""

import sys

import geoheat_agents
from geoheat_baselines import evaluate
from geoheat_baselines._scoring import half_width

EPISODES = {"paper": 60, "market": 60, "house": 2}


def main() -> None:
    for name in sys.argv[1:] or EPISODES:
        agents = {algorithm: geoheat_agents.load(algorithm, name) for algorithm in ("ppo", "dqn")}
        reduced, full = (
            evaluate({"rule": "rule", **agents}, name, EPISODES[name], plant=plant)
            for plant in ("reduced", "pde")
        )
        print(f"{name}, {EPISODES[name]} episodes: reduced, full, and their paired difference")
        for policy, score in reduced.items():
            loss_pct = 100 * (full[policy].costs_eur - score.costs_eur) / score.mean_cost_eur
            print(
                f"  {policy:5} {score.mean_cost_eur:8.2f} {full[policy].mean_cost_eur:8.2f} EUR"
                f" {loss_pct.mean():+6.2f} +/- {half_width(loss_pct):.2f} %"
            )


if __name__ == "__main__":
    main()
