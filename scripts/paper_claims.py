"""Test the paper's claims on the tables under outputs/, and write them into docs/evidence/paper.md.

python scripts/paper_claims.py            # rewrite the tables
python scripts/paper_claims.py --check    # fail if they are out of date
"""

import math
import sys
from typing import Any

import pandas as pd
from doc_tables import ROOT, Measure, best, excess, points, update_page, where

from hetpf.reports.names import describe, key_name, show, value_name
from hetpf.reports.run_text import with_error
from hetpf.reports.tables.formats import Rows

# The experiments have the names of the paper's source. figure1 is printed as Figure 1, figure1b as
# Figure 2, figure2 as Figure 3, figure3 as Figure 4, and figure4 as Figure 5.
SIZES_63, SIZES_96 = (15, 20, 25, 30, 35), (20, 25, 30)


def gain(label: str, frame: pd.DataFrame, point: Any = None) -> Measure:
    """The per cent that a point, or the best with α > 0, saves on α = 0."""
    if point is None:
        point = best(frame[frame["alpha"] > 0])
    measure = excess(label, point, best(frame, alpha=0))
    return measure._replace(value=-measure.value)


def claim(
    text: str,
    quantity: str,
    measures: list[Measure],
    above: float = -math.inf,
    below: float = math.inf,
) -> list[str]:
    """The claim is that every measure lies between the bounds, by two standard errors."""
    # Two runs that are one and the same filter differ by 0 ± 0.
    margins = [min(value - above, below - value) / (error or 1) for _, value, error in measures]
    if min(margins) > 2:
        verdict = "holds"
    elif min(margins) < -2:
        verdict = "does not hold"
    else:
        verdict = "within noise"
    shown = [f"{label}: {with_error(value, error)}" for label, value, error in measures]
    if len(measures) > 5:
        against = sum(margin < -2 for margin in margins)
        shown = [
            f"{against} of {len(measures)} cases disagree",
            f"the weakest is {shown[margins.index(min(margins))]}",
        ]
    wanted = " and ".join(
        f"{word} {bound:g} %"
        for word, bound in [("above", above), ("below", below)]
        if math.isfinite(bound)
    )
    return [text, f"{quantity} must be {wanted}.", "; ".join(shown), verdict]


def by_size(name: str, sizes: tuple[int, ...], **settings: Any) -> list[tuple[str, pd.DataFrame]]:
    return [(f"M = {size}", where(points(name), ensemble_size=size, **settings)) for size in sizes]


def best_fixed(frame: pd.DataFrame) -> Any:
    return best(frame, rule="alpha")


def best_theta(frame: pd.DataFrame) -> Any:
    return best(frame[frame["theta"] < 1])


def against_the_rest(label: str, frame: pd.DataFrame, key: str, values: list[float]) -> Measure:
    """The excess of the best other value of `key` over the best of `values`."""
    chosen, others = frame[frame[key].isin(values)], frame[~frame[key].isin(values)]
    rival = best(others.dropna(subset=key))
    return excess(f"{label} (against {key_name(key)} = {show(rival[key])})", rival, best(chosen))


def lorenz63() -> Rows:
    sizes = by_size("figure1", SIZES_63)
    few, many = sizes[0][1], sizes[-1][1]
    mixtures = by_size("figure1b", SIZES_63, filter="enkpf")
    pairs = [
        (label, ours, theirs) for (label, ours), (_, theirs) in zip(sizes, mixtures, strict=True)
    ]
    low, high = best_fixed(few)["alpha"], best_fixed(many)["alpha"]
    return [
        claim(
            "α = 0.2 is clearly better than the ESRF at M = 15",
            "The RMSE that α = 0.2 saves on the ESRF",
            [gain("M = 15", few, best(few, alpha=0.2))],
            above=0,
        ),
        claim(
            "Larger ensembles do better still",
            "The extra RMSE of 15 members over 35, each at its best α,",
            [excess("M = 15 against 35", best_fixed(few), best_fixed(many))],
            above=0,
        ),
        claim(
            "The best α grows with M",
            "Swap the best α of M = 15 and of M = 35. The extra RMSE that this causes",
            [
                excess(
                    f"M = 15 (α = {high:g} against {low:g})", best(few, alpha=high), best_fixed(few)
                ),
                excess(
                    f"M = 35 (α = {low:g} against {high:g})",
                    best(many, alpha=low),
                    best_fixed(many),
                ),
            ],
            above=0,
        ),
        claim(
            "For each M, some α from 0.2 to 0.4 beats the ESRF",
            "The RMSE that the best of α = 0.2, 0.3 and 0.4 saves on the ESRF",
            [
                gain(label, frame, best(frame[frame["alpha"].between(0.2, 0.4)]))
                for label, frame in sizes
            ],
            above=0,
        ),
        claim(
            "Read strictly: every α from 0.2 to 0.4 beats the ESRF",
            "The RMSE that each of α = 0.2, 0.3 and 0.4 saves on the ESRF, at each M,",
            [
                gain(f"{label}, α = {alpha}", frame, best(frame, alpha=alpha))
                for label, frame in sizes
                for alpha in (0.2, 0.3, 0.4)
            ],
            above=0,
        ),
        claim(
            "Choosing α by θ does less well than a fixed α at M = 15 and 20",
            "The extra RMSE of the best θ over the best fixed α",
            [excess(label, best_theta(frame), best_fixed(frame)) for label, frame in sizes[:2]],
            above=0,
        ),
        claim(
            "The EnKPF has larger errors than the ETPF-ESRF, whatever its α",
            "The extra RMSE of the EnKPF over the ETPF-ESRF, each at its best α,",
            [excess(label, best(theirs), best_fixed(ours)) for label, ours, theirs in pairs],
            above=0,
        ),
        claim(
            "Read strictly: the EnKPF is worse at every α",
            "The extra RMSE of the EnKPF over the ETPF-ESRF with the same α and M",
            [
                excess(
                    f"{label}, α = {alpha:g}", best(theirs, alpha=alpha), best(ours, alpha=alpha)
                )
                for label, ours, theirs in pairs
                for alpha in theirs["alpha"]
            ],
            above=0,
        ),
        claim(
            "With the Kalman stage first (ESRF-ETPF), nothing significant is gained",
            "The RMSE that its best α > 0 saves on the ESRF",
            [
                gain(label, frame)
                for label, frame in by_size("figure1b", SIZES_63, filter="esrf_etpf")
            ],
            below=5,
        ),
        claim(
            "β = 0.15 and 0.25 give results similar to β = 0.2",
            "The extra RMSE of that β over β = 0.2, each at its best α,",
            [
                excess(f"{label}, β = {beta}", best(frame, beta=beta), best_fixed(usual))
                for (label, frame), usual in zip(
                    by_size("study_beta", (15, 35)), (few, many), strict=True
                )
                for beta in (0.15, 0.25)
            ],
            above=-10,
            below=10,
        ),
        claim(
            "α = 0 is best below 10 members",
            "The extra RMSE of the best α > 0 over α = 0",
            [
                against_the_rest(label, frame, "alpha", [0])
                for label, frame in by_size("study_sizes", (5, 8))
            ],
            above=0,
        ),
        claim(
            "α = 1 is best above 100 members",
            "The extra RMSE of the best α < 1 over α = 1",
            [
                against_the_rest(label, frame, "alpha", [1])
                for label, frame in by_size("study_sizes", (110, 150))
            ],
            above=0,
        ),
        claim(
            "With 15 to 35 members, the particle filter loses to the Kalman filter",
            "The extra RMSE of the ETPF (α = 1) over the ESRF (α = 0)",
            [excess(label, best(frame, alpha=1), best(frame, alpha=0)) for label, frame in sizes],
            above=0,
        ),
    ]


def lorenz96() -> Rows:
    sizes, radii = by_size("figure2", SIZES_96), points("study_radii")
    on_63 = [gain(label, frame) for label, frame in by_size("figure1", SIZES_96)]
    on_96 = [gain(label, frame) for label, frame in sizes]
    traditional = [
        (label, where(frame, beta=best(frame)["beta"]))
        for label, frame in by_size("study_traditional", (20, 30, 40))
    ]
    by_radius = [
        (f"radius {radius}", where(radii, loc_radius=radius)) for radius in (3, 5, 6, 7, 8)
    ]
    return [
        claim(
            "The hybrid beats the LETKF",
            "The RMSE that the best α > 0 saves on the LETKF",
            on_96,
            above=0,
        ),
        claim(
            "Choosing α by θ does as well as the best fixed α, or better",
            "The extra RMSE of the best θ over the best fixed α",
            [excess(label, best_theta(frame), best_fixed(frame)) for label, frame in sizes],
            below=1,
        ),
        claim(
            "The hybrid gains less than on Lorenz-63",
            "The per cent of RMSE that the best α saves on Lorenz-63, minus that on Lorenz-96,",
            [
                Measure(one.label, one.value - other.value, math.hypot(one.error, other.error))
                for one, other in zip(on_63, on_96, strict=True)
            ],
            above=0,
        ),
        claim(
            "The hybrid also beats the LETKF at radii 3 and 5 to 8",
            "The RMSE that the best α > 0 saves on the LETKF of the same radius",
            [gain(label, frame) for label, frame in by_radius],
            above=0,
        ),
        claim(
            "With every point observed often and precisely, the gain is minor",
            "The RMSE that the best α > 0 saves on the LETKF, at the better of β = 0.1 and 0.2,",
            [gain(label, frame) for label, frame in traditional],
            below=5,
        ),
        claim(
            "With every point observed, it takes 30 members to gain at all",
            "The RMSE that the best α > 0 saves on the LETKF with 20 members",
            [gain(*traditional[0])],
            below=0,
        ),
    ]


def imbalance_excess(label: str, first: Any, second: Any) -> Measure:
    one, other = (point["runs"].iloc[0] for point in (first, second))
    ratio = one["imbalance"] / other["imbalance"]
    relative = math.hypot(*(run["imbalance_stderr"] / run["imbalance"] for run in (one, other)))
    return Measure(label, 100 * (ratio - 1), 100 * ratio * relative)


def wave() -> Rows:
    sizes = by_size("figure3", SIZES_96)
    sudden = where(points("compare"), model="lorenz96_wave", alpha=0.4, update_window=0, lag=0)
    undamped, damped = (best(sudden, **{"model.parameters.damping": value}) for value in (0, 0.1))
    return [
        claim(
            "The hybrid beats the LETKF",
            "The RMSE that the best α > 0 saves on the LETKF",
            [gain(label, frame) for label, frame in sizes],
            above=0,
        ),
        claim(
            "The best α is 0.3, 0.4 and 0.5 at M = 20, 25 and 30",
            "The extra RMSE of the best other α over the paper's α",
            [
                against_the_rest(label, frame, "alpha", [alpha])
                for (label, frame), alpha in zip(sizes, (0.3, 0.4, 0.5), strict=True)
            ],
            above=0,
        ),
        claim(
            "The best θ is 0.9 or 0.95",
            "The extra RMSE of the best other θ over the better of 0.9 and 0.95",
            [against_the_rest(label, frame, "theta", [0.9, 0.95]) for label, frame in sizes],
            above=0,
        ),
        claim(
            "Choosing α by θ does less well than the best fixed α",
            "The extra RMSE of the best θ over the best fixed α",
            [excess(label, best_theta(frame), best_fixed(frame)) for label, frame in sizes],
            above=0,
        ),
        claim(
            "Choosing α by θ gives less balanced fields",
            "The extra imbalance of the best θ over the best fixed α",
            [
                imbalance_excess(label, best_theta(frame), best_fixed(frame))
                for label, frame in sizes
            ],
            above=0,
        ),
        claim(
            "Without damping, imbalance piles up",
            "The extra imbalance without damping over that with the paper's damping of 0.1",
            [imbalance_excess("M = 30", undamped, damped)],
            above=0,
        ),
    ]


def conclusions() -> Rows:
    orders = points("study_orders").query("alpha > 0")
    is_first = orders["filter"].str.startswith("etpf")
    return [
        claim(
            "In one step, the best α is near 0 for small M",
            "The extra RMSE of the best α > 0.2 over the best α ≤ 0.2",
            [
                against_the_rest(label, frame, "alpha", [0, 0.1, 0.2])
                for label, frame in by_size("figure4", (2, 4))
            ],
            above=0,
        ),
        claim(
            "In one step, the best α nears 1 as M grows",
            "The extra RMSE of the best α < 1 over α = 1",
            [
                against_the_rest(label, frame, "alpha", [1])
                for label, frame in by_size("figure4", (256, 512, 1024))
            ],
            above=0,
        ),
        claim(
            "The particle stage is best put first",
            "The extra RMSE with the particle stage last over that with it first, each at "
            "its best α > 0,",
            [
                excess(
                    value_name("model", model),
                    best(orders[~is_first], model=model),
                    best(orders[is_first], model=model),
                )
                for model in orders["model"].unique()
            ],
            above=0,
        ),
    ]


def reference() -> Rows:
    """Our runs against every row of the independent implementation's table."""
    names = ("figure1", "figure1b", "figure2", "figure3", "study_reference")
    ours = pd.concat(map(points, names), ignore_index=True)
    gaps = {}  # in standard errors
    for _, row in pd.read_csv(ROOT / "tests/data/rmse.csv").iterrows():
        settings = row[["model", "ensemble_size", "filter", "alpha", "theta"]].dropna()
        point = best(ours, **settings)
        label = describe(settings, settings.index)
        error = math.hypot(point["error"], row["rmse_stderr"])
        gaps[label] = abs(point["score"] - row["rmse"]) / error
    worst = max(gaps, key=gaps.__getitem__)
    within = str(sum(gap <= 3 for gap in gaps.values()))
    return [
        [
            "settings compared",
            "that agree within three standard errors",
            "largest gap, in standard errors",
        ],
        [str(len(gaps)), within, f"{gaps[worst]:.1f} ({worst})"],
    ]


def main() -> None:
    header = ["the paper's claim", "our test", "our numbers, in %", "verdict"]
    tables = {part.__name__: [header, *part()] for part in (lorenz63, lorenz96, wave, conclusions)}
    update_page("paper.md", tables | {"reference": reference()}, check="--check" in sys.argv)


if __name__ == "__main__":
    main()
