"""The nonlinear ensemble transform filter: weighted mean and covariance, by a square root."""

from hetpf.arrays import Floats
from hetpf.filters.step import Step
from hetpf.kernels.netf import transform_netf
from hetpf.kernels.threads import split


def netf(ensemble: Floats, step: Step, shares: Floats) -> None:
    rows, active = step.network.domains.rows, step.weighted_domains(shares)
    weights = step.weights(shares)
    split(transform_netf, shares.size, ensemble, weights, active, rows.starts, rows.targets)
