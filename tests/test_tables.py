"""The reader of tables: a file as people save it gives what a clean one gives, or a message that names the cause."""

import datetime
import math
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asees_pyomo.report.plate import plate
from asees_pyomo.run.data import Wanted
from asees_pyomo.run.data.numerals import Doubt, read_numbers
from asees_pyomo.run.data.table import read_table

NAMES = ["temp", "x[größe]"]
CLEAN = "temp,x[größe],value\n80.5,1200,0.25\n-3,950,failed\n60,15000.5,\n"
ROWS = [([-3, 950], "failed"), ([60, 15000.5], None), ([80.5, 1200], 0.25)]


def read(source, names=NAMES, outputs=()):
    return read_table(source, Wanted(pyo.ConcreteModel(), list(names), list(outputs), None)).rows


def contents(source):
    def value(row):
        return "failed" if row.datum.outcome.failure else row.datum.outcome.value if row.is_filled else None

    return sorted((row.datum.x.tolist(), value(row)) for row in read(source))


@pytest.fixture
def saved(tmp_path):
    def save(content, name="table.csv"):
        if isinstance(content, dict):
            book = openpyxl.Workbook()
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(tmp_path / "table.xlsx")
            return tmp_path / "table.xlsx"
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.replace("\n", "\r\n").encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("temp", '"Temp\n(°C)"'),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("15000", "15.000").replace("1200", "1.200"),
        CLEAN.replace("1200", '"1,200"').replace("-3", "\u22123").replace("15000", "15\u202f000"),
        'Trials, "spring; 2\n\n,,\n' + CLEAN.replace("\n", "\n,,\n\n") + "measured on the old rig\n# 3 rows, 1, 2, 3\n",
        "run," + CLEAN.replace("\n", "\n7,")[:-2] + "Total:,137.5,17150.5,0.25\nmean,45.8,5716.8,0.25\n",
        CLEAN.replace("value\n", "value\n°C,mg,%\n") + "temp,x[größe],value\n",
        "No, VALUE ,Größe (mg),Temp [°C],note\n#2,FAILED,950,-3,\n#3,,15000.5,60\n#1,0.25,1200,80.5,\"a,\nb\"\n",
        CLEAN.replace(",", ";").replace("0.25", "0,25"),  # as written by us, and filled in by hand
        {"notes": [["temp"]], "data": [["Trials"], [], [None, "value", "größe", "temp"], [1, 0.25, 1200, "80,5"],
                                       [2, "failed", 950, -3], [3, None, 15000.5, 60]]},
    ],
    ids=lambda content: None if isinstance(content, dict) else ascii(content[:20]),
)  # fmt: skip
def test_a_file_as_people_save_it_gives_the_same_rows(saved, content):
    assert contents(saved(content)) == ROWS


def test_a_frame_may_have_an_input_in_its_index():
    frame = pd.DataFrame({"value": [0.25, "failed", None], "x[größe]": [1200, 950, 15000.5], "temp": [80.5, -3, 60]})
    assert contents(frame) == contents(frame.set_index("temp")) == contents(frame.convert_dtypes()) == ROWS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("-3", "about 3"), "line 3, column 'temp' is 'about 3'"),
        (CLEAN.replace("-3", "#DIV/0!"), "line 3, column 'temp' is '#DIV/0!'"),
        (CLEAN.replace("950", ""), r"line 3, column 'x\[größe\]' is empty"),
        ("Title\n\n" + CLEAN.replace("0.25", "n/a"), "line 4, column 'value' is 'n/a'. Write a number or 'failed'"),
        (CLEAN.replace("0.25", "25%"), "line 2, column 'value'.*without %"),
        (CLEAN.replace("0.25", "0,25"), "line 2 has more cells than the header"),
        (CLEAN.replace("failed", 'failed,"open'), "line 3.*quotes"),
        ("temp\tx[größe]\tvalue\n80\t1,200\t3\n", "line 2.*'1,200' may be a decimal comma.*1200 or 1,2000"),
        ("temp;x[größe];value\n80,5;1.200;3\n", "line 2.*'1.200' may be a decimal point"),
        (CLEAN.replace("temp", "tmep"), "no column named 'temp'. Is 'tmep' meant"),
        (CLEAN.replace("value", "yield"), "no column named 'value'. Its other columns are 'yield'"),
        ("Temp,TEMP,x[größe],value\n1,2,3,4\n", "more than one column for 'temp': 'Temp', 'TEMP'"),
        (CLEAN.partition("\n")[2], "A row of names must stand above"),
        ("", "is empty"),
        (b"PK\x03\x04 cut short", "as a workbook"),
        ({"a": [[*NAMES, "value"]], "b": [[*NAMES, "value"]]}, "two sheets, 'a' and 'b'"),
        ({"a": [[*NAMES, "value"], [1, 2, datetime.date(2026, 5, 1)]]}, "row 2, column 'value' holds the date"),
        ({"a": [[*NAMES, "value"], [1, 2, "#DIV/0!"]]}, "row 2, column 'value' is '#DIV/0!'"),
        ({"a": [[], [None, *NAMES, "value"], [None, *["#REF!"] * 3]]}, "row 3, column 'temp' is '#REF!'"),
        ({"a": [[*NAMES, "value"], [1, 2, "=A2/B2"]]}, "row 2, column 'value' is '=A2/B2'. The file holds no value"),
        ({"a": [[*NAMES, "value"], [1, 2, 3], [], ["=PI()"] * 3]}, "row 4, column 'temp' is '=PI"),
    ],
    ids=lambda item: None if isinstance(item, dict) else ascii(item[:20]),
)
def test_what_is_bad_or_ambiguous_is_named(saved, content, message):
    with pytest.raises(ValueError, match=message):
        read(saved(content))


def test_names_that_differ_only_in_case_are_matched_exactly(saved):
    (row,) = read(saved("value,t,T\n1,2,3\n"), ["T", "t"])
    assert row.datum.x.tolist() == [3, 2]


def test_outputs_and_standard_errors_are_read(saved):
    full, begun = read(saved("b,temp,a\n1,2,3\n,4,5\n"), ["temp"], ["a", "b"])
    assert full.datum.outcome.outputs.tolist() == [3, 1] and (begun.is_filled, begun.is_begun) == (False, True)
    rows = read(saved("temp,value,Standard error\n1,2,0.5\n3,4,\n"), ["temp"])
    assert [row.datum.outcome.error for row in rows] == [0.5, 0]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_plate_keeps_its_names_as_text_and_is_read_back(saved, suffix):
    names, x = ["=1+1", "x[1,'a b']", "@sum;-2", "λ\n"], np.array([0.1, -2, 1e-7, 1 / 3])
    path = saved(plate([*names, "value"], [x], suffix), f"plate{suffix}")
    (row,) = read(path, names)
    assert row.datum.x == pytest.approx(x, rel=1e-15) and not row.is_filled
    if suffix == ".csv":
        assert path.read_text("utf-8-sig").startswith("'=1+1,\"x[1,'a b']\",'@sum;'-2,")
    else:
        assert {cell.data_type for cell in openpyxl.load_workbook(path).active[1]} == {"s"}


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=4), st.integers(0, 5), st.booleans(), st.booleans())
def test_numbers_in_one_style_are_never_misread(numbers, digits, is_grouped, has_commas):
    texts = [f"{number:{',' * is_grouped}.{digits}f}" for number in numbers]
    written = [text.translate(str.maketrans(".,", ",.")) if has_commas else text for text in texts]
    for cell, text in zip(read_numbers({0: written}, ";" if has_commas else ",")[0], texts, strict=True):
        assert isinstance(cell, Doubt) or math.isclose(cell, float(text.replace(",", "")))


def test_formulas_with_stored_values_are_read_and_errors_elsewhere_do_no_harm(saved):
    rows = [[*NAMES, "value", "ratio"], [80.5, 1200, "=1/4", "#N/A"], [-3, 950, "failed"], [60, 15000.5, "=T(1)"]]
    path = saved({"other": [[], ["#N/A"] * 3, ["=1"] * 3, ["#N/A"] * 3], "data": rows})
    with zipfile.ZipFile(path) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    with zipfile.ZipFile(path, "w") as book:  # as a spreadsheet program stores a number, and empty text
        for name, part in parts.items():
            part = part.replace(b"<f>1/4</f>", b"<f>1/4</f><v>0.25</v>").replace(b"><f>T(1)", b' t="str"><f>T(1)')
            book.writestr(name, re.sub(rb"</v><v ?(/>|></v>)", b"</v>", part))
    assert contents(path) == ROWS
