"""The paper's scheme, `dp-paper`, which rounds to the nearest node."""
