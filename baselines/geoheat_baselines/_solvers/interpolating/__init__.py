"""The reference, `dp`, which interpolates between nodes. Start with `scheme`, then `backup`."""
