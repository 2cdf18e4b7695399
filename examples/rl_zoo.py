"""RL Zoo's PPO, which knows no masks: python examples/rl_zoo.py [STEPS]"""

import subprocess
import sys
import tempfile
from pathlib import Path

from stable_baselines3 import PPO

import geoheat_baselines

with tempfile.TemporaryDirectory() as logs:
    # RL Zoo refuses the "geoheat_env:" prefix, and imports the package itself.
    options = {
        "--algo": "ppo",
        "--gym-packages": "geoheat_env",
        "--env": "GeoHeat-v0",
        "--conf-file": str(Path(__file__).with_suffix(".yml")),
        "--n-timesteps": sys.argv[1] if len(sys.argv) > 1 else "-1",  # -1 takes the file's.
        "--log-folder": logs,
        "--eval-freq": "-1",  # Never.
        "--num-threads": "1",
        "--seed": "0",
        "--verbose": "0",
    }
    command = [sys.executable, "-m", "rl_zoo3.train"]
    for flag, value in options.items():
        command += [flag, value]
    subprocess.run(command, check=True)

    # Unlike PPO.load, this unpickles nothing.
    model = PPO("MlpPolicy", "geoheat_env:GeoHeat-v0", device="cpu")
    model_file = next(Path(logs).rglob("GeoHeat-v0.zip"))
    model.set_parameters(str(model_file))

print(geoheat_baselines.evaluate({"rl-zoo": model}, scenario="paper", episodes=1000))
