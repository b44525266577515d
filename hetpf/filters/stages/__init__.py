"""Stages. Each transforms an ensemble (rows, members) in place, domain by domain.

A stage is a class with its traits (`base.py`), and a name in `STAGES` below. The files' equations
are those of one domain, in these symbols:

    zᵢ, z̄, A   the M members, their mean, and their anomalies zᵢ − z̄ as columns
    Y, d       the anomalies of the predicted observations, and the innovation y − mean(Hzᵢ)
    R          the errors' covariance, with each variance divided by the taper
    α, γ       the particle stage's exponent of the likelihood, and the Kalman stage's, 1 − α
    wᵢ         the weights, ∝ exp(−α/2 (y − Hzᵢ)ᵀR⁻¹(y − Hzᵢ)), with a sum of 1
"""

from hetpf.filters.stages.base import Stage
from hetpf.filters.stages.climate import Climatology, Var3D
from hetpf.filters.stages.eakf import EAKF
from hetpf.filters.stages.enkf import EnKF
from hetpf.filters.stages.enkf_n import EnKFN
from hetpf.filters.stages.enkpf import EnKPF
from hetpf.filters.stages.esrf import ESRF
from hetpf.filters.stages.etpf import ETPF
from hetpf.filters.stages.ienks import IEnKS
from hetpf.filters.stages.netf import NETF, TransportOrNETF
from hetpf.filters.stages.rhf import RHF
from hetpf.filters.stages.second_order import SecondOrderETPF, SinkhornETPF
from hetpf.filters.stages.sir import SIR

STAGES: dict[str, type[Stage]] = {
    "esrf": ESRF,
    "enkf": EnKF,
    "enkf_n": EnKFN,
    "eakf": EAKF,
    "rhf": RHF,
    "ienks": IEnKS,
    "etpf": ETPF,
    "second_order": SecondOrderETPF,
    "sinkhorn": SinkhornETPF,
    "netf": NETF,
    "auto": TransportOrNETF,
    "sir": SIR,
    "enkpf": EnKPF,
    "climatology": Climatology,
    "var3d": Var3D,
}
