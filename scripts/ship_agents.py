"""Ship the best of some trained agents: python scripts/ship_agents.py FILE_OR_FOLDER...

For each algorithm and preset, that is the one with the least cost on the validation episodes.
"""

import sys
from collections import defaultdict

from geoheat_agents import Hyperparameters, hyperparameters, load
from geoheat_agents._agent import SHIPPED_DIR
from geoheat_agents._training import plan_run
from geoheat_baselines._scoring import Validation

VALIDATION_STEPS = 150_000
# Each week needs its own dp.
VALIDATION_WEEKS = 32

groups = defaultdict(list)
for agent in map(load, sys.argv[1:]):
    algorithm, made = agent.metadata["algorithm"], agent.metadata["hyperparameters"]
    if Hyperparameters(**made) == hyperparameters(algorithm, agent.scenario):
        groups[algorithm, agent.scenario].append(agent)

for (algorithm, scenario), agents in groups.items():
    episodes = max(8, VALIDATION_STEPS // scenario.time.steps // 100 * 100)
    validation = Validation(scenario, VALIDATION_WEEKS if scenario.weeks else episodes)
    regrets = {agent: validation.score(agent)["expected_regret_pct"] for agent in agents}
    best = min(agents, key=regrets.get)
    run = plan_run(algorithm, scenario, best.metadata["seed"], None)
    best.metadata["command"] = run.command()
    best.save(SHIPPED_DIR / f"{algorithm}-{scenario.name}.npz")
    print(run.command(), {each.metadata["seed"]: round(pct, 2) for each, pct in regrets.items()})
