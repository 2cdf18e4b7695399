"""Masked PPO in JAX, compiled with the env: python examples/jax_ppo.py [STEPS] [SEED]"""

import itertools
import sys

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

import geoheat_baselines
import geoheat_env.jax

steps = int(sys.argv[1]) if sys.argv[1:] else 3_000_000
seed = int(sys.argv[2]) if sys.argv[2:] else 0
# Each draw of the weather is played by two copies of the env, which act differently.
WEATHERS, COPIES, HORIZON = 64, 2, 72
LEARNING_RATE, LAMBDA, ENTROPY, CLIP, BATCH = 6e-3, 0.95, 0.02, 0.2, 256
ENVS = WEATHERS * COPIES
ROLLOUTS = max(1, steps // (ENVS * HORIZON))

env, params = geoheat_env.jax.make("GeoHeat-v0")
rng = np.random.default_rng(seed)


def new_network(outputs, last_scale):
    sizes = [len(env.observation_names), 48, 48, outputs]
    return [
        (rng.normal(0, scale * (2 / rows) ** 0.5, (rows, columns)), np.zeros(columns))
        for scale, (rows, columns) in zip(
            (1, 1, last_scale), itertools.pairwise(sizes), strict=True
        )
    ]


def apply(layers, x):
    for weights, bias in layers[:-1]:
        x = jax.nn.relu(x @ weights + bias)
    return x @ layers[-1][0] + layers[-1][1]


def log_chances(actor, observations, masks):
    return jax.nn.log_softmax(jnp.where(masks, apply(actor, observations), -1e9))


def play(networks, key):
    """One whole episode in each env, so no value is ever bootstrapped."""
    actor, critic = networks

    def step(carry, given):
        (seen, states), (keys, gumbel) = carry, given
        chances = log_chances(actor, seen, states.action_mask)
        actions = (chances + gumbel).argmax(axis=1)
        *following, eur, _, _, _ = jax.vmap(env.step, (0, 0, 0, None))(
            keys, states, actions, params
        )
        return tuple(following), (seen, states.action_mask, actions, chances, eur / 100)

    for_weather, for_actions = jax.random.split(key)
    keys = jnp.repeat(jax.random.split(for_weather, (HORIZON + 1, WEATHERS)), COPIES, axis=1)
    start = jax.vmap(env.reset, (0, None))(keys[0], params)
    gumbel = jax.random.gumbel(for_actions, (HORIZON, ENVS, env.num_actions))
    *kept, rewards = jax.lax.scan(step, start, (keys[1:], gumbel))[1]
    values = apply(critic, kept[0])[..., 0]
    surprises = rewards + jnp.diff(values, axis=0, append=0.0)
    # Generalised advantage estimation: each surprise, and those after it with fading weights.
    later = np.arange(HORIZON) - np.arange(HORIZON)[:, None]
    advantages = np.triu(LAMBDA**later) @ surprises
    # Copies meet the same weather, so what their advantages share is luck.
    copies = advantages.reshape(HORIZON, WEATHERS, COPIES)
    skill = (copies - copies.mean(axis=2, keepdims=True)).reshape(HORIZON, ENVS)
    samples = (*kept, skill / (skill.std() + 1e-8), advantages + values)
    return [each.reshape(HORIZON * ENVS, *each.shape[2:]) for each in samples]


def loss(networks, batch, left):
    (actor, critic), (seen, masks, actions, before, advantages, returns) = networks, batch
    chances = log_chances(actor, seen, masks)
    ratios = jnp.exp(((chances - before) * jax.nn.one_hot(actions, env.num_actions)).sum(axis=1))
    gain = jnp.minimum(ratios * advantages, ratios.clip(1 - CLIP, 1 + CLIP) * advantages)
    entropy = -(jnp.exp(chances) * chances).sum(axis=1)
    error = apply(critic, seen)[:, 0] - returns
    return (error**2 - gain - left * ENTROPY * entropy).mean()


@jax.jit
def learn(learner, key, order, left):
    """One rollout, and one pass of Adam over it. `left` is the share of training still to come."""
    samples = play(as_networks(learner[0]), key)

    def adam(learner, rows):
        weights, mean, square, count = learner
        slopes = jax.grad(loss)(as_networks(weights), [each[rows] for each in samples], left)
        slopes = ravel_pytree(slopes)[0]
        mean, square = 0.9 * mean + 0.1 * slopes, 0.99 * square + 0.01 * slopes**2
        rate = left * LEARNING_RATE * (1 - 0.99**count) ** 0.5 / (1 - 0.9**count)
        return (weights - rate * mean / (square**0.5 + 1e-6), mean, square, count + 1), None

    return jax.lax.scan(adam, learner, order.reshape(-1, BATCH))[0]


first, as_networks = ravel_pytree((new_network(env.num_actions, 0.01), new_network(1, 0.3)))
learner = (first, 0 * first, 0 * first, jnp.float32(1))
for rollout, key in enumerate(np.array(jax.random.split(jax.random.PRNGKey(seed), ROLLOUTS))):
    learner = learn(learner, key, rng.permutation(HORIZON * ENVS), 1 - rollout / ROLLOUTS)
actor, _ = jax.block_until_ready(as_networks(learner[0]))
print("trained", flush=True)


@jax.jit
def policy(observations, masks):
    return log_chances(actor, observations, masks).argmax(axis=1)


print(geoheat_baselines.evaluate({"jax": policy}, "paper", episodes=1000))
