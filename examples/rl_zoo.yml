GeoHeat-v0:
  policy: MlpPolicy
  n_timesteps: 1000000
  n_envs: 64
  n_steps: 72
  batch_size: 768
  n_epochs: 4
  gamma: 1.0
  gae_lambda: 0.8
  ent_coef: 0.01
  learning_rate: lin_5e-3
  normalize: "{'norm_obs': False, 'norm_reward': True}"
