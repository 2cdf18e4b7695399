"""TorchRL's masked PPO, on the native vector env: python examples/torchrl_ppo.py [STEPS]"""

import sys

import gymnasium
import numpy as np
import torch
from tensordict import TensorDict
from tensordict.nn import TensorDictModule
from torchrl.data import Binary, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase
from torchrl.modules import MLP, MaskedCategorical, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import geoheat_baselines

torch.set_num_threads(1)
torch.manual_seed(0)
steps = int(sys.argv[1]) if len(sys.argv) > 1 else 3_000_000
ENVS = 128
HORIZON = 72  # The steps of an episode. A rollout is one whole episode in each env.
ACTIONS = 5
EPOCHS = 4  # The passes over each rollout.
BATCH_SIZE = 1024
REWARD_UNIT_EUR = 100  # Rewards are in euros, which is too large for a value network.


class BatchedEnv(EnvBase):
    """The native vector env as a TorchRL env.

    TorchRL 0.15 fails at an episode's end in Gymnasium's vector envs, and its SerialEnv is slow.
    All of these envs end in the same step, so they are only ever reset together.
    """

    def __init__(self) -> None:
        super().__init__(batch_size=[ENVS])
        self.envs = gymnasium.make_vec("geoheat_env:GeoHeat-v0", ENVS, autoreset_mode="Disabled")
        self.observation_spec = Composite(
            observation=Unbounded(self.envs.observation_space.shape),
            action_mask=Binary(ACTIONS, (ENVS, ACTIONS), dtype=torch.bool),
            shape=[ENVS],
        )
        self.action_spec = Categorical(ACTIONS, (ENVS,))
        self.reward_spec = Unbounded((ENVS, 1))

    def _set_seed(self, seed: int) -> None:
        self.envs.reset(seed=seed)

    def _reset(self, tensordict: TensorDict | None = None) -> TensorDict:
        observations, infos = self.envs.reset()
        return self._pack(observations, infos)

    def _step(self, tensordict: TensorDict) -> TensorDict:
        observations, eur, terminated, _, infos = self.envs.step(tensordict["action"].numpy())
        reward = (eur[:, None] / REWARD_UNIT_EUR).astype(np.float32)
        return self._pack(observations, infos, reward=reward, terminated=terminated[:, None])

    def _pack(self, observations: np.ndarray, infos: dict, **more: np.ndarray) -> TensorDict:
        masks = infos["action_mask"].astype(bool)
        return TensorDict({"observation": observations, "action_mask": masks, **more}, [ENVS])


env = BatchedEnv()
env.set_seed(0)

size = env.observation_spec["observation"].shape[-1]
logits = MLP(size, ACTIONS, num_cells=[64, 64])
actor = ProbabilisticActor(
    TensorDictModule(logits, ["observation"], ["logits"]),
    in_keys={"logits": "logits", "mask": "action_mask"},
    distribution_class=MaskedCategorical,
    return_log_prob=True,
    default_interaction_type="random",
)
critic = ValueOperator(MLP(size, 1, num_cells=[64, 64]))
add_advantages = GAE(gamma=1.0, lmbda=0.8, value_network=critic)
losses = ClipPPOLoss(actor, critic, entropy_coeff=0.01, normalize_advantage=True)
optimiser = torch.optim.Adam(losses.parameters(), 5e-3)
rollouts = max(1, steps // (ENVS * HORIZON))
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, rollouts)

for _ in range(rollouts):
    with torch.no_grad():
        samples = add_advantages(env.rollout(HORIZON, actor)).reshape(-1)
    for _ in range(EPOCHS):
        for rows in torch.randperm(len(samples)).split(BATCH_SIZE):
            parts = losses(samples[rows])
            loss = parts["loss_objective"] + parts["loss_critic"] + parts["loss_entropy"]
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
    schedule.step()


class Controller(geoheat_baselines.Policy):
    def act(self, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
        scores = logits(torch.as_tensor(observations)).detach().numpy()
        return np.where(masks, scores, -np.inf).argmax(axis=1)


print(geoheat_baselines.evaluate({"torchrl": Controller("paper")}, "paper", episodes=1000))
