"""What stands between Hydra and the experiments."""
