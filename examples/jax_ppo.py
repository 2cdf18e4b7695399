"""Masked PPO in JAX, compiled with the env: python examples/jax_ppo.py [STEPS] [SEED]"""

import sys
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

import geoheat_baselines
import geoheat_env.jax

STEPS = int(sys.argv[1]) if len(sys.argv) > 1 else 3_000_000
SEED = int(sys.argv[2]) if len(sys.argv) > 2 else 0

# Each draw of the weather is played by two copies of the env, which act differently.
WEATHERS = 64
COPIES = 2
ENVS = WEATHERS * COPIES
HORIZON = 72  # The steps of an episode. A rollout is one whole episode in each env.
ROLLOUTS = max(1, STEPS // (ENVS * HORIZON))

BATCH_SIZE = 256
LEARNING_RATE = 6e-3  # It falls linearly to zero, and so does the entropy bonus.
ENTROPY_BONUS = 0.02
GAE_LAMBDA = 0.95
CLIP_RANGE = 0.2
ADAM_BETA_1 = 0.9
ADAM_BETA_2 = 0.99
ADAM_EPSILON = 1e-6
HIDDEN_UNITS = 48
REWARD_UNIT_EUR = 100  # Rewards are in euros, which is too large for a value network.
INFEASIBLE_LOGIT = -1e9

env, params = geoheat_env.jax.make("GeoHeat-v0")
reset_envs = jax.vmap(env.reset, in_axes=(0, None))
step_envs = jax.vmap(env.step, in_axes=(0, 0, 0, None))
rng = np.random.default_rng(SEED)


class Layer(NamedTuple):
    weights: jax.Array
    bias: jax.Array


class Networks(NamedTuple):
    actor: list[Layer]
    critic: list[Layer]


class Steps(NamedTuple):
    """What happened in the envs. `log_probs` has the log-probability of every action."""

    observations: jax.Array
    masks: jax.Array
    actions: jax.Array
    log_probs: jax.Array
    rewards: jax.Array


class Samples(NamedTuple):
    steps: Steps
    advantages: jax.Array
    returns: jax.Array


class Adam(NamedTuple):
    """All weights as one vector, with the running moments of their gradients."""

    weights: jax.Array
    mean: jax.Array
    mean_square: jax.Array
    count: jax.Array


def new_layer(inputs, outputs, scale=1):
    """He's initialisation, times `scale`."""
    deviation = scale * (2 / inputs) ** 0.5
    return Layer(weights=rng.normal(0, deviation, (inputs, outputs)), bias=np.zeros(outputs))


def new_network(outputs, output_scale):
    return [
        new_layer(len(env.observation_names), HIDDEN_UNITS),
        new_layer(HIDDEN_UNITS, HIDDEN_UNITS),
        new_layer(HIDDEN_UNITS, outputs, output_scale),
    ]


# The actor's small last layer makes all actions about equally likely at first.
first_networks = Networks(
    actor=new_network(env.num_actions, output_scale=0.01), critic=new_network(1, output_scale=0.3)
)
first_weights, as_networks = ravel_pytree(first_networks)


def apply(layers, x):
    for layer in layers[:-1]:
        x = jax.nn.relu(x @ layer.weights + layer.bias)
    return x @ layers[-1].weights + layers[-1].bias


def action_log_probs(actor, observations, masks):
    return jax.nn.log_softmax(jnp.where(masks, apply(actor, observations), INFEASIBLE_LOGIT))


def play(actor, key):
    """Play one whole episode in each env. The arrays are (HORIZON, ENVS, ...)."""

    def step(carry, randomness):
        observations, states = carry
        env_keys, gumbel_noise = randomness
        log_probs = action_log_probs(actor, observations, states.action_mask)
        # The largest log-probability plus Gumbel noise is a draw from the policy.
        actions = (log_probs + gumbel_noise).argmax(axis=1)
        next_observations, next_states, rewards_eur, _, _, _ = step_envs(
            env_keys, states, actions, params
        )
        steps = Steps(
            observations=observations,
            masks=states.action_mask,
            actions=actions,
            log_probs=log_probs,
            rewards=rewards_eur / REWARD_UNIT_EUR,
        )
        return (next_observations, next_states), steps

    weather_key, action_key = jax.random.split(key)
    # There is a key for the reset and one for each step, and copies share them.
    env_keys = jnp.repeat(jax.random.split(weather_key, (HORIZON + 1, WEATHERS)), COPIES, axis=1)
    start = reset_envs(env_keys[0], params)
    gumbel_noise = jax.random.gumbel(action_key, (HORIZON, ENVS, env.num_actions))
    _, steps = jax.lax.scan(step, start, (env_keys[1:], gumbel_noise))
    return steps


def make_samples(critic, steps):
    """Add advantages and returns, and give each step of each env a row of its own."""
    values = apply(critic, steps.observations)[..., 0]
    # There is no discount, and the value after the last step is zero.
    td_errors = steps.rewards + jnp.diff(values, axis=0, append=0.0)
    # Generalised advantage estimation: each step's error, and later ones with fading weights.
    steps_later = np.arange(HORIZON) - np.arange(HORIZON)[:, None]
    advantages = np.triu(GAE_LAMBDA**steps_later) @ td_errors

    # What the copies' advantages share is due to their weather, so their mean is a baseline.
    by_copy = advantages.reshape(HORIZON, WEATHERS, COPIES)
    centred = (by_copy - by_copy.mean(axis=2, keepdims=True)).reshape(HORIZON, ENVS)
    normalised = centred / (centred.std() + 1e-8)
    samples = Samples(steps, advantages=normalised, returns=advantages + values)
    return jax.tree.map(lambda array: array.reshape(HORIZON * ENVS, *array.shape[2:]), samples)


def ppo_loss(networks, batch, share_left):
    steps = batch.steps
    log_probs = action_log_probs(networks.actor, steps.observations, steps.masks)
    is_taken = jax.nn.one_hot(steps.actions, env.num_actions)
    ratios = jnp.exp(((log_probs - steps.log_probs) * is_taken).sum(axis=1))
    clipped_ratios = ratios.clip(1 - CLIP_RANGE, 1 + CLIP_RANGE)
    surrogate = jnp.minimum(ratios * batch.advantages, clipped_ratios * batch.advantages)
    entropy = -(jnp.exp(log_probs) * log_probs).sum(axis=1)
    value_error = apply(networks.critic, steps.observations)[:, 0] - batch.returns
    return (value_error**2 - surrogate - share_left * ENTROPY_BONUS * entropy).mean()


def adam_step(adam, gradient, learning_rate):
    mean = ADAM_BETA_1 * adam.mean + (1 - ADAM_BETA_1) * gradient
    mean_square = ADAM_BETA_2 * adam.mean_square + (1 - ADAM_BETA_2) * gradient**2
    # Both moments start at zero, and this corrects the bias that follows from that.
    rate = learning_rate * (1 - ADAM_BETA_2**adam.count) ** 0.5 / (1 - ADAM_BETA_1**adam.count)
    weights = adam.weights - rate * mean / (mean_square**0.5 + ADAM_EPSILON)
    return Adam(weights=weights, mean=mean, mean_square=mean_square, count=adam.count + 1)


@jax.jit
def learn(adam, key, shuffled_rows, share_left):
    """Play a rollout, and pass over it once. `share_left` is the share of training to come."""
    networks = as_networks(adam.weights)
    samples = make_samples(networks.critic, play(networks.actor, key))

    def update(adam, rows):
        batch = jax.tree.map(lambda array: array[rows], samples)
        gradients = jax.grad(ppo_loss)(as_networks(adam.weights), batch, share_left)
        gradient, _ = ravel_pytree(gradients)
        return adam_step(adam, gradient, share_left * LEARNING_RATE), None

    adam, _ = jax.lax.scan(update, adam, shuffled_rows.reshape(-1, BATCH_SIZE))
    return adam


zeros = jnp.zeros_like(first_weights)
adam = Adam(weights=first_weights, mean=zeros, mean_square=zeros, count=jnp.float32(1))
rollout_keys = np.array(jax.random.split(jax.random.PRNGKey(SEED), ROLLOUTS))
for index, key in enumerate(rollout_keys):
    adam = learn(adam, key, rng.permutation(HORIZON * ENVS), share_left=1 - index / ROLLOUTS)
actor = jax.block_until_ready(as_networks(adam.weights)).actor
print("trained", flush=True)


@jax.jit
def policy(observations, masks):
    return action_log_probs(actor, observations, masks).argmax(axis=1)


print(geoheat_baselines.evaluate({"jax": policy}, "paper", episodes=1000))
