"""What policies lose on the full heat equation: python benchmarks/plant_gap.py [SCENARIO...]"""

import sys

import geoheat_agents
from geoheat_baselines import evaluate
from geoheat_baselines._scoring import half_width

# The full equation is slow, and an episode of `house` is a whole year.
EPISODES = {"paper": 60, "market": 60, "house": 2}


def compare_plants(scenario: str) -> None:
    policies = {
        "rule": "rule",
        "ppo": geoheat_agents.load("ppo", scenario),
        "dqn": geoheat_agents.load("dqn", scenario),
    }
    episodes = EPISODES[scenario]
    on_reduced = evaluate(policies, scenario, episodes, plant="reduced")
    on_full = evaluate(policies, scenario, episodes, plant="pde")
    print(f"{scenario}, {episodes} episodes: reduced, full, and their paired difference")
    for label, reduced in on_reduced.items():
        full = on_full[label]
        loss_pct = 100 * (full.costs_eur - reduced.costs_eur) / reduced.mean_cost_eur
        print(
            f"  {label:5} {reduced.mean_cost_eur:8.2f} {full.mean_cost_eur:8.2f} EUR"
            f" {loss_pct.mean():+6.2f} +/- {half_width(loss_pct):.2f} %"
        )


def main() -> None:
    for scenario in sys.argv[1:] or EPISODES:
        compare_plants(scenario)


if __name__ == "__main__":
    main()
