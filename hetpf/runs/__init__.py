"""From checked settings to a result. `execute.py` runs one config in a folder, whatever its task.

chosen_keys.py warns of the user's keys that have no effect
online/        a model that runs in Python, through many analyses
fit/           the posterior of such a model's parameters
offline/       one analysis of a model's files, or a program's cycles
progress.py    the progress bar
single_step.py one Bayesian step from a Gaussian mixture, many times over
sweeps/        many such runs, and the launchers that share them out
user_files.py  notices a change of the user's files during a run
"""
