"""The built-in models. One entry here declares each.

Its code is the file of the same name in `models/`. The entries stand apart from that code, so that
a config can be checked without loading the compiler.
"""

from typing import NamedTuple

from hetpf.settings.declaring import NON_NEGATIVE, NUMBER, POSITIVE, Kind, whole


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
