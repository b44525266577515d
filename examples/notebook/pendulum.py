"""A whole experiment, and then a single analysis, from Python."""

import numpy as np

import hetpf


def pendulum(state, time, drive=1.2):
    angle, speed = state.T
    return np.column_stack([speed, drive * np.cos(2 * time / 3) - np.sin(angle) - speed / 2])


def height(ensemble):
    return -np.cos(ensemble[:, :1])


settings = {
    "model": {"rhs": pendulum, "size": 2, "dt": 0.1, "integrator": "rk4"},
    "observations": {"operator": height, "interval": 0.5, "variance": 0.05},
    "initial": {"spread": 0.2},
    "cycles": 300,
}
result = hetpf.run_experiment(**settings, alpha=0.3, beta=0.2)
print(f"RMSE {result.rmse:.3f} ± {result.rmse_stderr:.3f}")

observations = hetpf.Observations(values=[0.1], operator=height, noise=0.05)
analysis = hetpf.analyse(result.ensemble, observations, theta=0.9)
print(f"One more analysis took α = {analysis.alpha[0]:.2f}")
