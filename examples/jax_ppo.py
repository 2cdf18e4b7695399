"""Masked PPO in JAX, compiled with the env: python examples/jax_ppo.py [STEPS] [SEED]"""

import itertools
import sys

import jax
import jax.numpy as jnp

import geoheat_baselines
import geoheat_env.jax

steps = int(sys.argv[1]) if sys.argv[1:] else 2_500_000
seed = int(sys.argv[2]) if sys.argv[2:] else 0
# Each draw of the weather is played by several copies of the env, which act differently.
WEATHERS, COPIES, HORIZON = 32, 4, 72
LEARNING_RATE, LAMBDA, ENTROPY, CLIP, BATCH = 5e-3, 0.85, 0.04, 0.2, 256
ENVS = WEATHERS * COPIES
ROLLOUTS = max(1, steps // (ENVS * HORIZON))

env, params = geoheat_env.jax.make("GeoHeat-v0")


def new_network(key, outputs, last_scale):
    sizes = [len(env.observation_names), 64, 64, outputs]
    keys = jax.random.split(key, len(sizes) - 1)
    layers = [
        (jax.random.normal(key, shape) * (2 / shape[0]) ** 0.5, jnp.zeros(shape[1]))
        for key, shape in zip(keys, itertools.pairwise(sizes), strict=True)
    ]
    return [*layers[:-1], (last_scale * layers[-1][0], layers[-1][1])]


def apply(layers, x):
    for weights, bias in layers[:-1]:
        x = jax.nn.relu(x @ weights + bias)
    return x @ layers[-1][0] + layers[-1][1]


def log_chances(actor, observations, masks):
    return jax.nn.log_softmax(jnp.where(masks, apply(actor, observations), -1e9))


def play(networks, key):
    """One whole episode in each env, so no value is ever bootstrapped."""
    actor, critic = networks

    def shared(key):
        return jnp.repeat(jax.random.split(key, WEATHERS), COPIES)

    def step(carry, keys):
        seen, states = carry
        chances = log_chances(actor, seen, states.action_mask)
        actions = jax.random.categorical(keys[0], chances)
        *following, eur, _, _, _ = jax.vmap(env.step, (0, 0, 0, None))(
            shared(keys[1]), states, actions, params
        )
        before = jnp.take_along_axis(chances, actions[:, None], 1)[:, 0]
        return tuple(following), (seen, states.action_mask, actions, before, eur / 100)

    keys = jax.random.split(key, (HORIZON + 1, 2))
    start = jax.vmap(env.reset, (0, None))(shared(keys[0, 0]), params)
    *kept, rewards = jax.lax.scan(step, start, keys[1:])[1]
    values = apply(critic, kept[0])[..., 0]
    surprises = rewards + jnp.diff(values, axis=0, append=0.0)
    # Generalised advantage estimation: each surprise, and those after it with fading weights.
    later = jnp.arange(HORIZON) - jnp.arange(HORIZON)[:, None]
    advantages = jnp.where(later >= 0, LAMBDA**later, 0) @ surprises
    # Copies meet the same weather, so what their advantages share is luck.
    copies = advantages.reshape(HORIZON, WEATHERS, COPIES)
    skill = (copies - copies.mean(axis=2, keepdims=True)).reshape(HORIZON, ENVS)
    samples = (*kept, skill / (skill.std() + 1e-8), advantages + values)
    return [each.reshape(HORIZON * ENVS, *each.shape[2:]) for each in samples]


def loss(networks, batch, left):
    (actor, critic), (seen, masks, actions, before, advantages, returns) = networks, batch
    chances = log_chances(actor, seen, masks)
    ratios = jnp.exp((chances * jax.nn.one_hot(actions, 5)).sum(axis=1) - before)
    gain = jnp.minimum(ratios * advantages, ratios.clip(1 - CLIP, 1 + CLIP) * advantages)
    entropy = -(jnp.exp(chances) * chances).sum(axis=1)
    error = apply(critic, seen)[:, 0] - returns
    return (error**2 - gain - left * ENTROPY * entropy).mean()


@jax.jit
def train(key):
    """Rollouts, each with one pass of Adam over its samples. `left` falls from 1 towards 0."""

    def rollout(learner, given):
        (for_play, for_order), left = given
        samples = play(learner[0], for_play)
        order = jax.random.permutation(for_order, HORIZON * ENVS).reshape(-1, BATCH)

        def adam(learner, rows):
            networks, mean, square, count = learner
            slopes = jax.grad(loss)(networks, [each[rows] for each in samples], left)
            mean = jax.tree.map(lambda m, g: 0.9 * m + 0.1 * g, mean, slopes)
            square = jax.tree.map(lambda s, g: 0.99 * s + 0.01 * g**2, square, slopes)
            rate = left * LEARNING_RATE * (1 - 0.99**count) ** 0.5 / (1 - 0.9**count)
            networks = jax.tree.map(
                lambda w, m, s: w - rate * m / (s**0.5 + 1e-6), networks, mean, square
            )
            return (networks, mean, square, count + 1), None

        return jax.lax.scan(adam, learner, order)[0], None

    keys = jax.random.split(key, (ROLLOUTS + 1, 2))
    networks = new_network(keys[0, 0], 5, 0.01), new_network(keys[0, 1], 1, 0.3)
    zeros = jax.tree.map(jnp.zeros_like, networks)
    left = 1 - jnp.arange(ROLLOUTS) / ROLLOUTS
    (networks, *_), _ = jax.lax.scan(rollout, (networks, zeros, zeros, 1.0), (keys[1:], left))
    return networks


actor, _ = jax.block_until_ready(train(jax.random.key(seed)))
print("trained", flush=True)


@jax.jit
def policy(observations, masks):
    return log_chances(actor, observations, masks).argmax(axis=1)


print(geoheat_baselines.evaluate({"jax": policy}, "paper", episodes=1000))
