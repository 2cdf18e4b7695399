"""rejax's PPO, which sees the mask but is not held to it: python examples/rejax_ppo.py [STEPS]"""

import sys

import jax
import jax.numpy as jnp
import rejax

import geoheat_baselines
import geoheat_env.jax

steps = int(sys.argv[1]) if len(sys.argv) > 1 else 2_000_000
env, params = geoheat_env.jax.make("GeoHeat-v0", five_results=True, mask_in_observation=True)
ppo = rejax.PPO.create(
    env=env,
    env_params=params,
    total_timesteps=steps,
    eval_freq=steps,
    num_envs=64,
    num_steps=72,  # One whole episode.
    num_epochs=2,
    learning_rate=2e-3,
    gamma=1.0,
    normalize_rewards=True,
)
trained, _ = jax.jit(ppo.train)(jax.random.PRNGKey(0))


@jax.jit
def policy(observations, masks):
    """The likeliest feasible action. The network was trained with the mask after its inputs."""
    inputs = jnp.hstack([observations, masks])
    all_actions = jnp.arange(env.num_actions)[:, None]
    log_probs, _ = ppo.actor.apply(
        trained.actor_ts.params, inputs, all_actions, method="log_prob_entropy"
    )
    return jnp.where(masks, log_probs.T, -jnp.inf).argmax(axis=1)


print(geoheat_baselines.evaluate({"rejax": policy}, "paper", episodes=1000))
