"""RLlib's PPO, with the mask in the observation: python examples/rllib_ppo.py [STEPS]

It steps RLlib's env runner and learner in this process. `config.build_algo()` would start a Ray
cluster, whose servers and requests to cloud metadata addresses an example should not bring along.
"""

import os
import sys

os.environ["RAY_ENABLE_AUTO_CONNECT"] = "0"

import gymnasium
import numpy as np
import torch
from ray.rllib.algorithms.ppo import PPOConfig
from ray.rllib.core.rl_module import RLModuleSpec
from ray.rllib.env.single_agent_env_runner import SingleAgentEnvRunner
from ray.rllib.examples.rl_modules.classes.action_masking_rlm import ActionMaskingTorchRLModule
from ray.tune import register_env

import geoheat_baselines
from geoheat_env.wrappers import MaskInObservation

torch.set_num_threads(1)
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 1_500_000
ENVS = 128
HORIZON = 72  # The steps of an episode.
ROLLOUT_SIZE = ENVS * HORIZON
REWARD_UNIT_EUR = 100  # Rewards are in euros, which is too large for a value network.


def make_env(config: dict) -> gymnasium.Env:
    env = MaskInObservation(gymnasium.make("geoheat_env:GeoHeat-v0"), "rllib")
    return gymnasium.wrappers.TransformReward(env, lambda eur: eur / REWARD_UNIT_EUR)


register_env("geoheat", make_env)
network = {"fcnet_hiddens": [64, 64], "fcnet_activation": "tanh", "vf_share_layers": False}
config = (
    PPOConfig()
    .environment("geoheat")
    .env_runners(num_env_runners=0, num_envs_per_env_runner=ENVS)
    .rl_module(rl_module_spec=RLModuleSpec(ActionMaskingTorchRLModule, model_config=network))
    .training(
        gamma=1.0,
        lambda_=0.8,
        lr=[[0, 5e-3], [steps, 1e-4]],
        clip_param=0.2,
        use_kl_loss=False,
        vf_clip_param=1e3,
        entropy_coeff=0.01,
    )
    .debugging(seed=0)
)
runner = SingleAgentEnvRunner(config=config)
learner = config.build_learner(env=runner.env)
module = runner.module
for steps_done in range(0, steps, ROLLOUT_SIZE):
    learner.update(
        episodes=runner.sample(num_timesteps=ROLLOUT_SIZE),
        timesteps={"num_env_steps_sampled_lifetime": steps_done},
        num_epochs=4,
        minibatch_size=1024,
        shuffle_batch_per_epoch=True,
    )
    # The runner acts with its own copy of the network, which needs the new weights.
    module.set_state(learner.module["default_policy"].get_state(inference_only=True))


def act(observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
    inputs = {
        "observations": torch.tensor(observations),
        "action_mask": torch.tensor(masks).float(),
    }
    logits = module.forward_inference({"obs": inputs})["action_dist_inputs"]
    return logits.argmax(dim=1).numpy()


print(geoheat_baselines.evaluate({"rllib": act}, "paper", episodes=1000))
