"""The algorithms' names. A name says whether it is PPO or DQN, and whether it keeps to the mask."""

ALGORITHMS = ("ppo", "dqn", "ppo-plain", "dqn-plain")


def is_ppo(algorithm: str) -> bool:
    return algorithm.startswith("ppo")


def is_masked(algorithm: str) -> bool:
    return not algorithm.endswith("-plain")
