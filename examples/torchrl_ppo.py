"""TorchRL's PPO, with the mask in the observation: python examples/torchrl_ppo.py [STEPS]"""

import sys

import gymnasium
import numpy as np
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import GymWrapper, RewardScaling, SerialEnv, TransformedEnv
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import geoheat_baselines
from geoheat_env.wrappers import MaskInObservation

torch.set_num_threads(1)
torch.manual_seed(0)
steps = int(sys.argv[1]) if sys.argv[1:] else 60_000
ENVS, HORIZON = 8, 72


def make_env() -> GymWrapper:
    env = MaskInObservation(gymnasium.make("geoheat_env:GeoHeat-v0"), "torchrl")
    return GymWrapper(env, categorical_action_encoding=True)


# TorchRL 0.15 fails on the final_info of Gymnasium's vector envs, so it does the batching itself.
env = TransformedEnv(SerialEnv(ENVS, make_env), RewardScaling(0, 0.01))
env.set_seed(0)

size = env.observation_spec["observation"].shape[-1]
logits = MLP(size, 5, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(logits, ["observation"], ["logits"]),
    in_keys={"logits": "logits", "mask": "action_mask"},
    distribution_class=MaskedCategorical,
    return_log_prob=True,
    default_interaction_type="random",
)
critic = ValueOperator(MLP(size, 1, num_cells=[64, 64]))
advantages = GAE(gamma=1.0, lmbda=0.8, value_network=critic)
losses = ClipPPOLoss(actor, critic, entropy_coeff=0.01, normalize_advantage=True)
optimiser = torch.optim.Adam(losses.parameters(), 5e-3)
rollouts = max(1, steps // (ENVS * HORIZON))
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, rollouts)

for _ in range(rollouts):
    with torch.no_grad():
        samples = advantages(env.rollout(HORIZON, actor)).reshape(-1)
    for _ in range(4):
        for batch in torch.randperm(len(samples)).split(144):
            parts = losses(samples[batch])
            optimiser.zero_grad()
            (parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]).backward()
            optimiser.step()
    schedule.step()


class Controller(geoheat_baselines.Policy):
    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        scores = logits(torch.as_tensor(observations)).detach().numpy()
        return np.where(masks, scores, -np.inf).argmax(axis=1)


print(geoheat_baselines.evaluate({"torchrl": Controller("paper")}, "paper", episodes=1000))
