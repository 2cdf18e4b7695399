"""The reference, `dp`, which interpolates between nodes."""
