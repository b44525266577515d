"""What stands between Hydra and the experiments.

`arguments` checks the command line before Hydra reads it, and `help` answers --help. Hydra then
calls `run_command` or `sweep_command`. `messages` turns what goes wrong into one line.
"""
