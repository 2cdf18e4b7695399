"""Reduce the presets' heat equations, and write the models that are new into the package.

Shipped ones stay, as another machine rounds them otherwise, and an env's id must not change.
"""

import json

from geoheat_env import load_scenario
from geoheat_env._physics.reduction import SHIPPED_MODELS, compute_arrays, model_key
from geoheat_env._scenario.scenario import ENV_IDS
from geoheat_env._support.files import write_text

scenarios = {model_key(scenario): scenario for scenario in map(load_scenario, ENV_IDS)}
models = {
    key: {name: a.tolist() for name, a in compute_arrays(scenario).items() if name != "projection"}
    for key, scenario in scenarios.items()
}
shipped = json.loads(SHIPPED_MODELS.read_text())
write_text(SHIPPED_MODELS, json.dumps(models | shipped, indent=1) + "\n")
