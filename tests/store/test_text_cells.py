"""A user's text stays text in every table, and comes back as it was."""

import csv

import numpy as np
import pytest

from hetpf.reports.names import key_name
from hetpf.reports.tables.formats import as_latex, as_markdown
from hetpf.settings.compose import make_config
from hetpf.store.observation_report import write_report
from hetpf.store.results import config_values
from hetpf.store.score_table import read_score_table, write_score_table
from hetpf.store.sweeps import StoredSweep

FORMULAS = ["=1+1", "+2m_temp", "-ch4", "@SUM(1)", "\t=1", " =1", "＝1", '=A("x",1)', "'quoted"]
PLAIN = ["a=b", "06610", "1e3", "nan", "NA", "two\nlines", "Zürich, Nord"]


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.reader(file))


def test_the_observation_report_marks_formulas_and_no_number(tmp_path):
    names = FORMULAS + PLAIN
    numbers = np.full(len(names), -1.5)
    columns = {"variable": np.array(names), "-x": numbers, "mixed": numbers.astype(object)}
    write_report(tmp_path / "report.csv", columns)
    header, *rows = rows_of(tmp_path / "report.csv")
    assert header[:2] == ["variable", "'-x"]
    assert [row[0] for row in rows] == [f"'{name}" for name in FORMULAS] + PLAIN
    assert {cell for row in rows for cell in row[1:3]} == {"-1.5"}


def written(path, texts):
    """A table with each text as a label, as a text key's value and in a mapping."""
    results = []
    for text in texts:
        config = config_values(make_config(loc_radius="inf"))
        config["loc_radius"], config["drift"] = "inf", -2.0  # as result.json has them
        config["filter"]["name"] = config["observations"]["variable"] = text
        config["model"]["parameters"] = {"site": text}
        results.append({"status": "ok", "rmse": 1.0, "config": config, "group": text})
    write_score_table(path, StoredSweep("=x", None, results, 0, 0))
    return path


def test_the_score_table_gives_back_each_text(tmp_path):
    texts = FORMULAS + PLAIN
    table = read_score_table(written(tmp_path / "rmse.csv", texts))
    for column in ("filter", "group", "observations.variable", "model.parameters.site"):
        assert table[column].tolist() == texts
    assert set(table["drift"]) == {-2} and set(table["loc_radius"]) == {np.inf}
    cells = {cell for row in rows_of(tmp_path / "rmse.csv") for cell in row}
    assert {cell for cell in cells if cell.strip().startswith(tuple("=+-@＝"))} == {"-2.0"}


def test_an_old_tables_text_is_not_taken_for_a_number(tmp_path):
    path = tmp_path / "rmse.csv"
    path.write_text(
        "model,observations.variable,status,rmse,rmse_stderr,lost_track,group,experiment,"
        "format_version,batch_means\n'=own,06610,ok,1,,False,''a,,1,\n"
    )
    first = read_score_table(path).iloc[0]
    assert first[["model", "observations.variable", "group"]].tolist() == ["=own", "06610", "'a"]


@pytest.mark.parametrize(
    "caption, expected",
    [("# a", r"\# a"), ("- a", r"\- a"), ("1. a", r"1\. a"), ("1.5 a", "1.5 a"), ("<b>", r"\<b\>")],
)
def test_markdown_keeps_a_cell_on_its_line_and_a_caption_a_paragraph(caption, expected):
    lines = as_markdown([["a|b"], ["two\nlines"], ["-0.5"]], caption).splitlines()
    assert lines == [r"| a\|b |", "| --- |", "| two lines |", "| -0.5 |", "", expected]


def test_latex_joins_no_signs():
    table = as_latex([["a--b"], ["5''"], ["two\nlines"], ["-0.5"]])
    assert all(cell in table for cell in ["a-{}-b", "5'{}'", "two lines", "$-$0.5"])


def test_a_parameter_is_not_shown_by_the_name_of_a_key():
    keys = ["ensemble_size", "drift", "model.parameters.M", "model.parameters.drift"]
    assert len(set(map(key_name, keys))) == 4 and key_name("model.parameters.rho") == "rho"
