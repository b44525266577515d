"""The tables of sweeps, on made-up runs with known answers."""

import json
import re
import shutil
import subprocess
from itertools import product

import pytest

from hetpf.reports.listing import list_results
from hetpf.reports.ranking.summary import summarize_sweep
from hetpf.reports.sweep_report import report_sweep
from hetpf.reports.tables.formats import Bold, as_latex
from hetpf.reports.tables.latex import escape
from hetpf.store.score_table import read_score_table
from hetpf.store.sweeps import TRIAL, WINNER

pytestmark = pytest.mark.usefixtures("figures")


def cells(path):
    """Of a Markdown table, with its header."""
    rows = [line[2:-2].split(" | ") for line in path.read_text().splitlines() if line[:1] == "|"]
    return [rows[0], *rows[2:]]


def points_of(folder):
    report_sweep(folder)
    return summarize_sweep(read_score_table(folder / "rmse.csv")).points


def test_seeds_are_averaged_and_the_gain_is_paired(stored_sweep):
    runs = [
        ({"alpha": 0, "seed": 0}, [2.0, 4.0]),
        ({"alpha": 0, "seed": 1}, [3.0, 3.2]),
        ({"alpha": 0.2, "seed": 0}, [1.9, 3.7]),
        ({"alpha": 0.2, "seed": 1}, [2.9, 2.9]),
        ({"alpha": 0.9, "seed": 0}, 1.0),
        ({"alpha": 0.9, "seed": 1}, 0.5, {"status": "diverged"}),
    ]
    points = points_of(stored_sweep(runs))
    assert points["score"].tolist() == pytest.approx([3.05, 2.85, 1.0])
    assert points["error"][0] == pytest.approx(0.3 / 2**0.5)
    assert points["diverged"].tolist() == [0, 0, 1]
    assert points["best"].tolist() == [False, True, False]
    assert (points["gain"][1], points["gain_error"][1]) == pytest.approx((0.2, 0.1 / 2**0.5))


@pytest.fixture
def two_filters(stored_sweep):
    """The LETKF is best at radius 6, and the hybrid at radius 4 and its highest α."""
    runs = []
    for size, radius in product((20, 30), (2, 4, 6, 8)):
        keys = {"model": "lorenz96", "ensemble_size": size, "loc_radius": radius}
        runs.append((keys | {"filter": "letkf"}, 60 / size + abs(radius - 6), {"crps": 1 / radius}))
        for alpha in (0.2, 0.4):
            score = 60 / size - alpha + abs(radius - 4)
            runs.append((keys | {"alpha": alpha}, [score - 0.01, score + 0.01], {"crps": alpha}))
    return stored_sweep(runs)


def test_a_sweep_over_filters_ends_with_each_at_its_best(two_filters):
    printed = report_sweep(two_filters)
    header, *rows = cells(two_filters / "rmse_best.md")
    assert header[:7] == ["filter", "M", "α", "radius", "RMSE", "gain over LETKF", "in %"]
    assert [row[:7] for row in rows] == [
        ["LETKF", "20", "0", "6", "3.00 ± 0.30", "–", "–"],
        ["ETPF-LETKF", "20", "0.4", "4", "**2.60 ± 0.30**", "0.400 ± 0.010", "13.33 ± 0.33"],
        ["LETKF", "30", "0", "6", "2.00 ± 0.30", "–", "–"],
        ["ETPF-LETKF", "30", "0.4", "4", "**1.60 ± 0.30**", "0.400 ± 0.010", "20.00 ± 0.50"],
    ]
    assert "Lorenz-96, β = 0.2, 50,000 cycles after 200 of spin-up, seed 0" in printed
    edges = re.findall(r"best for (.*) lies on the edge of its grid \((.*)\)", printed)
    assert edges == [(f"ETPF-LETKF, M = {size}", "α = 0.4 is the highest") for size in (20, 30)]


def test_best_over_keeps_the_other_keys_and_follows_the_score(two_filters):
    report_sweep(two_filters, tuned=["alpha"])
    rows = cells(two_filters / "rmse_best.md")[1:]
    assert len(rows) == 16
    # At radius 2, against the LETKF of that radius: 3 + 4 − (2.6 + 2).
    assert rows[1][:4] == ["ETPF-LETKF", "20", "2", "0.4"] and rows[1][5].startswith("2.400")
    report_sweep(two_filters, tuned=["alpha", "radius"], score="crps")
    header, kalman, hybrid, *_ = cells(two_filters / "crps_best.md")
    assert (header[4], kalman[3:5], hybrid[2]) == ("CRPS", ["8", "**0.125**"], "0.2")


def test_a_table_of_winners_stays_until_the_runs_change(stored_sweep):
    folder = stored_sweep([({"alpha": 0}, 2.0), ({"alpha": 0.2}, 1.0)])
    report_sweep(folder, tuned=["alpha"])
    report_sweep(folder)
    assert (folder / "rmse_best.tex").exists()
    report_sweep(stored_sweep([({"alpha": 0}, 3.0)]))
    assert not (folder / "rmse_best.tex").exists()


@pytest.mark.parametrize(
    "options, message",
    [
        ({"tuned": ["beta"]}, "varies .filter, alpha, ensemble_size, loc_radius"),
        ({"x": "seed"}, "--x: 'seed' is not"),
        ({"x": "alpha", "tuned": ["alpha"]}, "tuned away"),
        ({"score": "skill"}, "choose from rmse, crps"),
    ],
)
def test_a_wrong_key_or_score_is_refused(two_filters, options, message):
    with pytest.raises(ValueError, match=message):
        report_sweep(two_filters, **options)


@pytest.mark.parametrize(
    "key, values, warns",
    [
        ("alpha", (0, 0.5), False),
        ("alpha", (1, 0.5), False),
        ("alpha", (0.1, 0.5), True),
        ("inflation", (1, 1.1), False),
        ("loc_radius", ("inf", 4), False),
        ("loc_radius", (1, 0.5), True),
        ("ensemble_size", (30, 20), False),
    ],
)
def test_only_an_edge_with_values_beyond_it_warns(stored_sweep, key, values, warns):
    runs = [({"model": "lorenz96", key: value}, 1.0 + rank) for rank, value in enumerate(values)]
    assert ("on the edge" in report_sweep(stored_sweep(runs))) == warns


def test_two_keys_are_pivoted_and_the_fixed_ones_stated(stored_sweep):
    fixed = {"lag": 2, "observations.variance": 3}
    grid = product((35, 15), (0, 0.2, 0.4))
    runs = [(fixed | {"ensemble_size": m, "alpha": a}, 2 + abs(a - m / 100)) for m, a in grid]
    runs[-1] += ({"status": "diverged"},)
    folder = stored_sweep(runs)
    report_sweep(folder)
    assert cells(folder / "rmse.md") == [
        ["RMSE", "M = 15", "M = 35"],
        ["α = 0", "2.15 ± 0.30", "2.35 ± 0.30"],
        ["α = 0.2", "**2.05 ± 0.30**", "2.15 ± 0.30"],
        ["α = 0.4", "diverged", "**2.05 ± 0.30**"],
    ]
    assert (folder / "rmse.tex").read_text().count(r"\textbf{2.05 $\pm$ 0.30}") == 2
    stated = "Lorenz-63, ETPF-ESRF, β = 0.2, lag = 2, obs. variance = 3,"
    assert stated in (folder / "rmse.md").read_text()


def test_a_result_that_lacks_a_newer_key_has_its_default(stored_sweep):
    folder = stored_sweep([({"seed": 0}, 1.0), ({"seed": 1}, 2.0)])
    path = folder / "runs/0/result.json"
    result = json.loads(path.read_text())
    del result["config"]["cost_radius"], result["config"]["observations"]["stations"]
    path.write_text(json.dumps(result))
    assert points_of(folder)["score"].tolist() == [1.5]


def test_without_a_truth_withheld_observations_rank(stored_sweep):
    scores = [{"rmse": None, "innovation_rmse": 2.0 - k, "withheld_rmse": 1.0 + k} for k in (0, 1)]
    folder = stored_sweep([({"beta": k}, 1.0, score) for k, score in enumerate(scores)])
    assert points_of(folder)["best"].tolist() == [True, False]
    assert "Withheld RMSE" in cells(folder / "rmse.md")[0]


def test_two_versions_of_a_model_are_told_apart(stored_sweep):
    versions = [(0, "01234567"), (1, "01234567"), (2, "1e500000")]
    runs = [({"seed": seed}, seed, {"code": {"model.rhs": code}}) for seed, code in versions]
    folder = stored_sweep(runs)
    assert "model.rhs changed between these runs" in report_sweep(folder)
    assert [row[:2] for row in cells(folder / "rmse.md")[1:]] == [
        ["01234567", "0.50 ± 0.50"],
        ["1e500000", "2.00 ± 0.30"],
    ]
    folder = stored_sweep([({}, 1.0, {"fingerprint": name}) for name in ("old", "new")])
    assert len(points_of(folder)) == 2


def test_a_search_reports_its_winners_on_the_fresh_seed(stored_sweep, figures):
    betas, runs = [0.31, 0.12, 0.21, 0.26], []
    for name, offset in [("esrf", 2), ("etpf_esrf", 1)]:
        for beta in betas:
            runs.append(
                ({"filter": name, "beta": beta}, offset + abs(beta - 0.2), {"group": TRIAL})
            )
        runs.append(({"filter": name, "beta": 0.21, "seed": 9}, offset + 0.1, {"group": WINNER}))
    folder = stored_sweep(runs)
    assert "on the edge" not in report_sweep(folder)
    assert cells(folder / "rmse.md")[1] == ["ESRF", "3", "0.21", "2.01 ± 0.30"]
    assert [row[:5] for row in cells(folder / "rmse_best.md")[1:]] == [
        ["ESRF", "0.21", "0", "2.10 ± 0.30", "–"],
        ["ETPF-ESRF", "0.21", "0.3", "**1.10 ± 0.30**", "1"],
    ]
    progress, dots = ({one.get_label(): one for one in ax.lines} for ax in figures["rmse"].axes[:2])
    assert progress["best so far"].get_ydata() == pytest.approx([2.11, 2.08, 2.01, 2.01])
    assert list(dots["trial"].get_xdata()) == betas and dots["trial"].get_linestyle() == "None"
    assert dots["winner on a fresh seed"].get_ydata() == pytest.approx([2.1, 2.1])


def test_runs_and_sweeps_are_listed(stored_sweep, tmp_path):
    sweep = stored_sweep([({"alpha": 0}, 2.0), ({"alpha": 0.5}, 1.0)])
    report_sweep(sweep)
    outputs = tmp_path.with_name(f"{tmp_path.name}-outputs")
    shutil.copytree(sweep, outputs / "deep/grid")
    shutil.copytree(sweep / "runs/1", outputs / "one")
    lines = sorted(list_results(outputs).splitlines()[1:-2])
    assert len(lines) == 2 and lines[0].endswith("sweep of 2 runs on lorenz63 over alpha")
    assert "alpha=0.5" in lines[1] and lines[1].endswith("rmse 1.00 ± 0.30")


def test_greek_letters_and_signs_become_macros():
    assert escape("ρ≥28 Ω µ²") == r"$\rho$$\geq$28 $\Omega$ $\mu$\textsuperscript{2}"
    assert escape("Größe 中") == r"Gr\"{o}ße {[}U+4E2D]"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_any_label_compiles_without_a_package(tmp_path):
    ranges = [(0x20, 0x250), (0x370, 0x450), (0x2000, 0x2300)]
    marks = "".join(chr(code) for start, stop in ranges for code in range(start, stop))
    rows = [[marks[k : k + 20], Bold(marks[k + 20 : k + 40])] for k in range(0, len(marks), 40)]
    table = as_latex(rows, "σ = 10 & 5 %")
    source = rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}"
    (tmp_path / "table.tex").write_text(source, encoding="utf-8")
    words = ["pdflatex", "-halt-on-error", "-draftmode", "table.tex"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, stdin=subprocess.DEVNULL)
    assert done.returncode == 0, done.stdout[-600:]


def test_of_the_runs_warnings_only_that_of_a_lost_track_is_left_to_the_table(stored_sweep, figures):
    lost = {"lost_track": True, "warnings": ["a lost track", "a second warning"]}
    fitted = {"lost_track": True, "log_evidence": 1.0, "warnings": ["of the posterior"]}
    sound = {"lost_track": False, "warnings": ["a first warning"]}
    runs = [
        ({"alpha": number / 10}, 2.0, each) for number, each in enumerate([lost, fitted, sound])
    ]
    printed = report_sweep(stored_sweep(runs))
    assert "a lost track" not in printed
    assert all(each in printed for each in ("a second warning", "posterior", "a first warning"))
