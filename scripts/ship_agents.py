"""Ship the best of some trained agents: python scripts/ship_agents.py FILE_OR_FOLDER...

For each algorithm and preset, that is the one with the least cost on the validation episodes.
Agents that were not trained with the tuned hyperparameters are left out.
"""

import sys
from collections import defaultdict

from geoheat_agents import Agent, Hyperparameters, hyperparameters, load
from geoheat_agents._agent import SHIPPED_DIR
from geoheat_agents._training import plan_run
from geoheat_baselines._scoring import Validation
from geoheat_env import Scenario

# Agents are compared over about this many steps, in whole hundreds of episodes.
VALIDATION_STEPS = 150_000
# Long episodes are compared over more steps, as a mean needs several of them.
FEWEST_EPISODES = 8
# Each week needs its own dp, so there are few of them.
VALIDATION_WEEKS = 32


def validation_episodes(scenario: Scenario) -> int:
    if scenario.weeks:
        return VALIDATION_WEEKS
    hundreds = VALIDATION_STEPS // scenario.time.steps // 100
    return max(FEWEST_EPISODES, 100 * hundreds)


def is_tuned(agent: Agent) -> bool:
    trained_with = Hyperparameters(**agent.metadata["hyperparameters"])
    return trained_with == hyperparameters(agent.metadata["algorithm"], agent.scenario)


def ship_best(algorithm: str, scenario: Scenario, agents: list[Agent]) -> None:
    validation = Validation(scenario, validation_episodes(scenario))
    regrets_pct = {agent: validation.score(agent)["expected_regret_pct"] for agent in agents}
    best = min(agents, key=regrets_pct.get)
    command = plan_run(algorithm, scenario, best.metadata["seed"], settings=None).command()
    best.metadata["command"] = command
    best.save(SHIPPED_DIR / f"{algorithm}-{scenario.name}.npz")
    by_seed = {agent.metadata["seed"]: round(pct, 2) for agent, pct in regrets_pct.items()}
    print(command, by_seed)


def main(paths: list[str]) -> None:
    candidates = defaultdict(list)
    for path in paths:
        agent = load(path)
        if is_tuned(agent):
            candidates[agent.metadata["algorithm"], agent.scenario].append(agent)
    for (algorithm, scenario), agents in candidates.items():
        ship_best(algorithm, scenario, agents)


if __name__ == "__main__":
    main(sys.argv[1:])
