"""Tables as people save them. The values are those of M|M|2, whose mean wait is load^2 / (1 - load^2)."""

import csv
import json

import numpy as np
import pandas as pd
import pytest

import qvalidate as qv
from qvalidate.core import delimited
from qvalidate.core.text_files import read_text
from qvalidate.tables.command import check
from qvalidate.tables.forms import sheets

HEADER = "model,parameters,measure,value\n"
CLEAN = HEADER + (
    "common_queue,arrival_rate=1.8;service_rates=1 1,E[wait],4.263\n"
    'common_queue,load=0.5,"Cov[jobs,0-jobs]",-2.222\n'
    "common_queue,load=0.5,P(jobs=0),0.3300\n"
)
EXPECTED = [(4.263, "agree"), (-2.222, "agree"), (0.33, "disagree")]
EUROPEAN = (
    "model;parameters;measure;value\n"
    "common_queue;arrival_rate=1,8;service_rates=1 1;E[wait];4,263\n"
    "common_queue;load=0,5;Cov[jobs,0-jobs];-2,222\n"
    "common_queue;load=0,5;P(jobs=0);0,3300\n"
)


def verdicts(report):
    return ["bad" if row.is_bad_input else row.verdict for row in report.rows]


SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": ("R\u00e9sultats\n" + CLEAN.replace("-2", "\u20132")).encode("cp1252"),
    "stray byte": b"\xe9\n" + CLEAN.replace("-2", "\u22122").replace("load", "\u03c1").encode(),
    "windows": CLEAN.replace("\n", "\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": "\n".join("\t".join(row) for row in csv.reader(CLEAN.splitlines())),
    "markdown": "\n".join(f"| {' | '.join(row)} |\n|---|---|" for row in csv.reader(CLEAN.splitlines())),
    "decimal commas": EUROPEAN,
    "separator line": "sep=;\n" + EUROPEAN,
    "title and footnote": "Table 3, E[wait], by load\n\n,,,\n" + CLEAN + "\nSource: our own program\n",
    "title of measures": "E[wait], P(jobs=0)\n" + CLEAN,
    "header case": CLEAN.replace(HEADER, " Model , PARAMETERS,Measure ,Value\n").replace("E[wait]", "e[WAIT]"),
    "unicode minus": CLEAN.replace("-2", "\u22122"),
    "unquoted": CLEAN.replace('"', "").replace(";service_rates=1 1", ",service_rates=1,1"),
    "command line": CLEAN.replace(";", " "),
    "header again": CLEAN.replace("4.263\n", "4.263\n" + HEADER),
}


@pytest.mark.parametrize("name", SAVED)
def test_files_as_people_save_them(checked, name):
    assert [(row.value, row.verdict) for row in checked(SAVED[name]).rows] == EXPECTED


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("jsk,load=0.5,E[q1],0.7", "did you mean 'jsq'"),
        ("jsq,load=1.5,E[q1],0.7", "unstable"),
        ("jsq,load=0.5,E[q3],0.7", "unknown variable"),
        ("jsq,load=0.5,convergence,1", "convergence_index"),
        ("jsq,load=0.5,E[q1],", "missing"),
        ("jsq,load=0.5,E[q1],NaN", "not a number"),
        ("jsq,load=0.5,E[q1],1e999", "must lie between"),
        ('jsq,load=0.5,E[q1+q2],"1,426"', "may mean 1.426 or 1426"),
        ("jsq,load=0.5,E[q1+q2],1,426", "more cells"),
        ('jsq,load=0.5,"E[q1],0.7', "E[q1],0.7"),
        ("jsq;load=0.5;convergence_index;1", "unknown model"),
    ],
)
def test_a_bad_row_says_why_and_does_not_stop_the_others(checked, row, cause):
    good = "common_queue,load=0.5,E[wait],0.3333\n"
    report = checked(f"{HEADER}{good}{row}\n{good}")
    assert verdicts(report) == ["agree", "bad", "agree"]
    assert report.verdict == "inconclusive"
    assert report.rows[1].row == 3
    assert cause in report.rows[1].message


def test_an_unquoted_decimal_comma_does_not_hide_in_a_remark(checked):
    with pytest.raises(qv.InputError, match="row 2: the row has more cells"):
        checked("model,parameters,measure,value,note\njsq,load=0.5,E[q1+q2],1,426,\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no values"),
        ("1,2\n3,4\n", "no header"),
        ("model,parameters,measure\njsq,load=0.5,E[q1]\n", "no column 'value'"),
        ("model,parameters,measure,value,tolerence\njsq,load=0.5,E[q1],0.7,0.1\n", "did you mean 'tolerance'"),
        ("model,load,tie_prob,E[q1]\njsq,0.5,0.1,0.7\n", "did you mean 'tie_probability'"),
        ("model,load,speed\njsq,0.5,2\n", "--column speed=NAME"),
        ("model,a,E[q1]\njsq,0.5,0.7\n", "needs arrival_rate.*--column a=NAME"),
        (",0.3,0.5\nE[q1],0.3,0.7\n", "--column 1=load"),
        (b"%PDF-1.5", "is a PDF"),
        ("model,load,load,E[q1]\njsq,0.5,0.6,0.7\n", "two columns"),
        ("load,E[q1]\n0.5,0.7\n", "--model"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a text file"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0", "old xls"),
        (HEADER + "1," * delimited.MAX_LINE, "row 2 is longer"),
        (HEADER + "x,,,1\n" * sheets.MAX_ROWS, "20,000 rows"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_file_is_refused_with_its_cause(checked, content, cause):
    with pytest.raises(qv.InputError, match=cause):
        checked(content)


def test_read_text_names_what_is_wrong_with_a_path(tmp_path):
    (tmp_path / "large").write_text("12345")
    assert read_text(tmp_path / "large", "study", 5) == "12345"
    for name, cause in (("large", "limit of 4 bytes"), ("absent", "there is no study"), ("", "is a folder")):
        with pytest.raises(qv.InputError, match=cause):
            read_text(tmp_path / name, "study", 4)


def test_a_table_as_papers_print_it(checked):
    text = "Case;Arrival rate;Service rates;E[WAIT];P(jobs=0);Half width\n"
    text += "A;1;1 1;0,3333;0,334;0,002\nB;0,5;0,5 0,5;0,6667;-\n"
    report = checked(text, model="common_queue")
    assert [(row.row, row.measure, row.half_width, row.verdict) for row in report.rows] == [
        (2, "E[wait]", None, "agree"),
        (2, "P(jobs=0)", 0.002, "agree"),
        (3, "E[wait]", None, "agree"),
    ]


def test_parameters_for_all_rows(checked):
    text = "load,E[wait]\n0.5,0.1667\n"
    assert checked(text, model="common_queue", parameters={"service_rates": (2, 2)}).verdict == "agree"
    assert checked(text, model=qv.CommonQueue(arrival_rate=1, service_rates=(2, 2))).verdict == "agree"
    assert checked(text, model="common_queue").verdict == "disagree"
    with pytest.raises(qv.InputError, match="give it once"):
        checked(text, model="common_queue", parameters={"load": 0.5})


def test_an_empty_parameter_is_not_taken_for_its_default(checked):
    report = checked("service_rates,load,E[wait]\n2 2,0.5,0.1667\n,0.9,2.132\n", model="common_queue")
    assert verdicts(report) == ["agree", "bad"]


def test_a_second_table_has_its_own_columns(checked):
    report = checked("load,E[wait]\n0.5,0.3333\n\nload,E[jobs]\n0.5,1.333\n", model="common_queue")
    assert [(row.measure, row.verdict) for row in report.rows] == [("E[wait]", "agree"), ("E[jobs]", "agree")]


def test_a_workbook_is_held_to_the_digits_that_it_shows(checked):
    rows = [
        ["Waiting times"],
        [],
        [None, "load", "E[wait]"],
        [None, 0.5, (0.33, "0.0000")],
        [None, 0.5, 0.33],
        [None, (0.55, "0.0"), (0.43369, "0.00E+00")],
        [None, 0.5, (0.33, "0.0%")],
        [None, 0.5, "=1/3"],
    ]
    report = checked({"notes": [["nothing here"]], "waits": rows}, model="common_queue")
    assert [row.printed for row in report.rows[:4]] == ["0.3300", "0.33", "4.34e-01", "33.0%"]
    assert verdicts(report) == ["disagree", "agree", "agree", "disagree", "bad"]
    assert report.rows[0].row == 4


def test_every_sheet_is_read_unless_one_is_chosen(checked):
    header = ["model", "load", "E[wait]"]
    book = {"new": [header, ["common_queue", 0.5, 0.33]], "hidden": [header, ["common_queue", 0.5, 0.31]]}
    report = checked(book)
    assert [(row.sheet, row.verdict) for row in report.rows] == [("new", "agree"), ("hidden", "disagree")]
    assert "Row 2 of sheet hidden" in report.reason
    report = checked(book, sheet="New")
    assert report.verdict == "agree"
    assert [(left.sheet, left.count) for left in report.unjudged] == [("hidden", 2)]
    with pytest.raises(qv.InputError, match="did you mean 'new'"):
        checked(book, sheet="neww")


def test_data_frames():
    loads = np.array([0.1, 0.5, 0.9])
    wide = pd.DataFrame({"E[wait]": loads**2 / (1 - loads**2)}, index=pd.Index(loads, name="load"))
    assert verdicts(check(wide, model="common_queue")) == ["agree"] * 3
    assert verdicts(check(wide * (1 + 1e-9), model="common_queue")) == ["disagree"] * 3
    row = {"model": "common_queue", "parameters": {"load": 0.5, "service_rates": (2, 2)}, "measure": "E[wait]"}
    long = pd.DataFrame([{**row, "value": 0.1667}, {**row, "value": 0.1670, "half_width": 0.001}])
    assert check(long).to_frame()["verdict"].tolist() == ["agree", "agree"]


def test_a_table_runs_no_code(checked, tmp_path):
    (tmp_path / "own.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    with pytest.raises(qv.InputError, match="cannot load code"):
        checked(f"{HEADER}{tmp_path / 'own.py'}:Queue,load=0.5,E[q],1\n")
    assert not (tmp_path / "ran").exists()


def test_text_stays_text_in_the_reports(checked, tmp_path):
    checked(CLEAN + "=1+1,<script>,@x_1 & y,+A1\n").save(tmp_path / "out")
    files = {path.name: path.read_text("utf-8") for path in (tmp_path / "out").iterdir()}
    assert "<script>" not in files["report.html"] + files["report.md"] + files["results.tex"]
    assert list(csv.reader(files["results.csv"].splitlines()))[-1][1:5] == ["'=1+1", "<script>", "'@x_1 & y", "'+A1"]
    assert json.loads(files["results.json"])["format_version"] == 1
