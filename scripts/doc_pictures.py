"""Draw the pictures in docs/pictures/: the stages, the tutorials' figures and the 2-D example.

python scripts/doc_pictures.py            # all of them
python scripts/doc_pictures.py stages     # or tutorial, develop, fitting, tracer or veros
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from doc_tables import ROOT
from PIL import Image

import hetpf
from hetpf.reports.figures.style import COLOURS, add_legend, figure, save

# Each panel's title, and the arguments of its analysis.
STAGES: dict[str, dict[str, Any]] = {
    "Square root (esrf)": {"filter": "esrf"},
    "Perturbed Kalman (enkf)": {"filter": "enkf"},
    "Resampling (sir)": {"filter": "sir"},
    "Transport (etpf)": {"filter": "etpf"},
    "Corrected (second_order)": {"filter": "etpf", "particle_stage": "second_order"},
    "Entropic (sinkhorn)": {"filter": "etpf", "particle_stage": "sinkhorn"},
    "Weighted moments (netf)": {"filter": "etpf", "particle_stage": "netf"},
    "Mixture, α = 0.5 (enkpf)": {"filter": "enkpf", "alpha": 0.5},
    "Hybrid, α = 0.5 (etpf_esrf)": {"filter": "etpf_esrf", "alpha": 0.5},
    "The same with β = 0.2": {"filter": "etpf_esrf", "alpha": 0.5, "beta": 0.2},
}
MEMBERS, OBSERVED, VARIANCE, THICKNESS = 50, 0.7, 0.16, 0.25


def stages(folder: Path) -> dict[str, Path]:
    """One analysis of a bent prior, v = u² + noise with a Gaussian u, of which u is observed."""
    along, across = np.random.default_rng(0).standard_normal((2, MEMBERS))
    forecast = np.column_stack([along, along**2 + THICKNESS * across])
    observations = hetpf.Observations([OBSERVED], lambda states: states[:, :1], VARIANCE)
    u, v = np.meshgrid(np.linspace(-2.5, 2.5, 200), np.linspace(-1.6, 4.6, 200))
    squares = u**2 + ((v - u**2) / THICKNESS) ** 2 + (u - OBSERVED) ** 2 / VARIANCE
    # The contour that holds 95 % of the posterior. These squares are χ² with 2 degrees of freedom.
    level = squares.min() - 2 * np.log(0.05)
    with figure(12, 5.4) as canvas:
        panels = canvas.subplots(2, 5, sharex=True, sharey=True).ravel()
        for axes, (title, arguments) in zip(panels, STAGES.items(), strict=True):
            analysis = hetpf.analyse(forecast, observations, rng=0, **arguments).ensemble
            axes.grid(False)
            axes.contourf(u, v, squares, [0, level], colors=COLOURS[1], alpha=0.35)
            axes.fill(
                [], [], color=COLOURS[1], alpha=0.35, lw=0, label="95 % of the exact posterior"
            )
            axes.plot(*np.stack([forecast, analysis]).transpose(2, 0, 1), color="0.8", lw=0.4)
            axes.plot(*forecast.T, "o", color="0.55", mfc="none", ms=3.5, label="forecast")
            axes.plot(*analysis.T, "o", color=COLOURS[0], ms=3.5, label="analysis")
            axes.axvline(OBSERVED, color=COLOURS[3], ls=":", label="observation of u")
            axes.set(title=title, xlabel="u", ylabel="v", xlim=(-1.6, 2.2), ylim=(-1, 4))
            axes.label_outer()
        add_legend(canvas)
    save(canvas, folder / "stages")
    return {"stages": folder / "stages.png"}


def blocks(name: str, language: str) -> str:
    """Join a tutorial's blocks of code in one language."""
    page = (ROOT / "docs/tutorials" / name).read_text(encoding="utf-8")
    return "".join(re.findall(rf"(?s)```{language}\n(.*?)```", page))


def run_page(name: str, folder: Path) -> None:
    """Run the shell commands of a page of the docs, which print the numbers that it quotes."""
    subprocess.run(["sh", "-ec", blocks(name, "sh")], cwd=folder, check=True)


def tutorial(folder: Path) -> dict[str, Path]:
    run_page("first.md", folder)
    return {
        "tutorial_states": folder / "outputs/first/states.png",
        "tutorial_sweep": folder / "outputs/tuning/rmse.png",
    }


def develop(folder: Path) -> dict[str, Path]:
    (folder / "filter").mkdir()
    (folder / "filter/mine.yaml").write_text(blocks("develop.md", "yaml"), encoding="utf-8")
    (folder / "parts.py").write_text(blocks("develop.md", "py"), encoding="utf-8")
    run_page("develop.md", folder)
    return {
        "develop_run": folder / "outputs/mine/run.png",
        "develop_factor": folder / "outputs/constants/factor.png",
        "develop_leaderboard": folder / "outputs/leaderboard/leaderboard.png",
    }


def fitting(folder: Path) -> dict[str, Path]:
    (folder / "examples").symlink_to(ROOT / "examples")
    run_page("fit.md", folder)
    return {
        "influenza_parameters": folder / "outputs/fit/parameters.png",
        "influenza_forecast": folder / "outputs/ahead/states.png",
        "runoff_leads": folder / "runoff_skill/leads.png",
    }


def tracer(folder: Path) -> dict[str, Path]:
    subprocess.run(["sh", ROOT / "examples/field_2d/run.sh"], cwd=folder, check=True)
    return {"tracer": folder / "tracer_run/states.png"}


def veros(folder: Path) -> dict[str, Path]:
    subprocess.run(["sh", ROOT / "examples/veros/run.sh"], cwd=folder, check=True)
    return {"veros": folder / "veros.png"}


def shrink(source: Path, target: Path) -> None:
    """Small enough to keep in the repository."""
    with Image.open(source) as picture:
        picture.thumbnail((1500, 1000), Image.Resampling.LANCZOS)
        picture.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=2).save(
            target, optimize=True
        )


if __name__ == "__main__":
    for draw in (stages, tutorial, develop, fitting, tracer, veros):
        if draw.__name__ in sys.argv or len(sys.argv) == 1:
            with tempfile.TemporaryDirectory() as temporary:
                for name, path in draw(Path(temporary)).items():
                    shrink(path, ROOT / "docs/pictures" / f"{name}.png")
