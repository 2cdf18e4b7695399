"""Reduce the heat equations of the presets and the generated houses, and ship the new models.

A model that is already shipped stays as it is. Another machine would round it differently, and
that would change the results of a released env.
"""

import json
from itertools import product

from geoheat_env import Scenario, load_scenario
from geoheat_env._physics.reduction import SHIPPED_MODELS, compute_arrays, model_key
from geoheat_env._scenario.houses import FLOWS_M_PER_S, WIDTHS_M, ground
from geoheat_env._scenario.scenario import ENV_IDS
from geoheat_env._support.files import write_text


def scenarios_to_ship() -> list[Scenario]:
    """Every preset, and every storage that the generator of houses can choose."""
    scenarios = [load_scenario(preset) for preset in ENV_IDS]
    for width_m, flow_m_per_s in product(WIDTHS_M, FLOWS_M_PER_S):
        scenarios.append(ground(width_m, flow_m_per_s))
    return scenarios


def main() -> None:
    models = json.loads(SHIPPED_MODELS.read_text())
    for scenario in scenarios_to_ship():
        key = model_key(scenario)
        if key not in models:
            arrays = compute_arrays(scenario)
            del arrays["projection"]  # It is large, and only the full heat equation needs it.
            models[key] = {name: array.tolist() for name, array in arrays.items()}
    write_text(SHIPPED_MODELS, json.dumps(models, indent=1) + "\n")


if __name__ == "__main__":
    main()
