"""The built-in stages, rules and models. One entry here declares each.

Its code is the file of the same name in `filters/stages/`, `filters/rules/` or `models/`. The
entries stand apart from that code, so that a config can be checked without loading the compiler.
"""

from typing import Literal, NamedTuple

from hetpf.settings.declaring import NON_NEGATIVE, NUMBER, POSITIVE, Kind, whole


class StageTraits(NamedTuple):
    # Which share of the likelihood it takes: 1 − α, α, all of it, or what the other stage leaves.
    # A "particle" stage is handed weights, and all others a Gaussian likelihood.
    share: Literal["kalman", "particle", "both", "left"]
    localizes: bool = True
    # Whether it solves a transport problem, and so has a cost.
    transports: bool = False
    # Whether that transport is smoothed by `sinkhorn_epsilon`.
    is_entropic: bool = False
    # Whether it then corrects the covariance, for which it needs all rows of a domain at once.
    corrects: bool = False


STAGES = {
    "esrf": StageTraits("kalman"),
    "enkf": StageTraits("kalman", localizes=False),
    "etpf": StageTraits("particle", transports=True),
    "second_order": StageTraits("particle", transports=True, corrects=True),
    "sinkhorn": StageTraits("particle", transports=True, is_entropic=True, corrects=True),
    "netf": StageTraits("particle"),
    "auto": StageTraits("particle", transports=True),
    "sir": StageTraits("particle", localizes=False),
    "enkpf": StageTraits("both", localizes=False),
}
OWN_STAGE = StageTraits("left")


class RuleTraits(NamedTuple):
    # Whether a particle stage that comes first gets a narrower taper.
    narrows_taper: bool = False


# Chosen as alpha=NAME. A rule that takes a number is declared by its key in schema.py instead.
NAMED_RULES = {
    "moments": RuleTraits(),
    "skewness": RuleTraits(narrows_taper=True),
    "growing": RuleTraits(narrows_taper=True),
}


class Equations(NamedTuple):
    # In the order in which the kernels read them.
    parameters: dict[str, Kind]
    fields: int = 1
    # The number of points, if it is fixed, and of the axes along which they lie.
    size: int | None = None
    axes: int = 1
    # Whether model.integrator applies.
    has_integrators: bool = True


EQUATIONS = {
    "lorenz63": Equations({"sigma": NUMBER, "rho": NUMBER, "beta": NUMBER}, size=3),
    "lorenz96": Equations({"forcing": NUMBER}),
    "lorenz96_wave": Equations(
        {
            "forcing": NUMBER,
            "coupling": NUMBER,
            "epsilon": POSITIVE,
            "damping": NON_NEGATIVE,
            "dispersion": NON_NEGATIVE,
        },
        fields=3,
    ),
    "two_scale_lorenz": Equations(
        {
            "slow_size": whole(4),
            "forcing": NUMBER,
            "coupling": NUMBER,
            "amplitude_ratio": POSITIVE,
            "time_ratio": POSITIVE,
        }
    ),
    "kuramoto_sivashinsky": Equations({"length": POSITIVE}, has_integrators=False),
    "quasi_geostrophic": Equations(
        {"froude": NON_NEGATIVE, "rossby": NUMBER, "friction": NON_NEGATIVE},
        axes=2,
        has_integrators=False,
    ),
}
