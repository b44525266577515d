"""experiment=fit: from a config to the posterior's samples, and to their files.

problem.py    a cycling run's set-up, turned into the problem of `hetpf.fit`
workers.py    share each pass among the cores
run.py        drive the sampler, with checkpoints
last_pass.py  show the samples to a cycling run's scores and outputs, as one ensemble
"""
