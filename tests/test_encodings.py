"""Files in the encodings that Windows saves, and locales that cannot hold a model's names."""

import io
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from asees_pyomo import minimize
from asees_pyomo.cli.model_file import load_model_file
from asees_pyomo.evaluate.text import read_text
from tests.running import ROOT

MODEL = """
import pyomo.environ as pyo
model = m = pyo.AbstractModel()
m.foods = pyo.Set()
m.most = pyo.Param(m.foods)
m.x = pyo.Var(m.foods, bounds=lambda m, food: (0, m.most[food]))
m.total = pyo.Objective(rule=lambda m: sum(m.x.values()), sense=pyo.maximize)
"""
ASCII_LOCALE = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("m.py").write_text(MODEL)


def data_with(name):
    return f"set foods := tea '{name}';\nparam most := tea 1 '{name}' 2;\n"


def saved(text, encoding, name="d.dat"):
    Path(name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
    return Path(name)


@pytest.mark.parametrize(
    ("name", "page"),
    [
        *((name, "cp1252") for name in ("crème brûlée", "Größe", "µg/m³ at 20 °C", "£5 or €6")),
        ("Łódź Kraków", "cp1250"),
        ("молоко", "cp1251"),
        ("γάλα ζάχαρη", "cp1253"),
        ("牛乳 さとう", "cp932"),
    ],
)
def test_a_code_page_is_guessed_aloud(name, page, caplog):
    assert read_text(saved(data_with(name), page)) == data_with(name)
    assert f"code page {page[2:]}: line 1 has" in caplog.text


@pytest.mark.parametrize(("name", "page"), [("Plzeň", "cp1250"), ("yoğurt", "cp1254"), ("砂糖", "cp936")])
def test_known_names_settle_the_code_page(name, page, caplog):
    assert read_text(saved(data_with(name), page), known=f"x[tea] x[{name}]") == data_with(name)
    assert not caplog.text


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(st.binary(max_size=30))
def test_any_bytes_give_text_or_the_line_at_fault(raw):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "any").write_bytes(raw)
        try:
            assert "\r" not in read_text(Path(folder, "any"))
        except ValueError as error:
            assert str(error).startswith("line ")


def test_files_that_a_data_file_includes_or_loads_are_decoded_too():
    saved("include sets.dat;\nload most.csv : [foods] most;\n", "utf-8-sig")
    saved("set foods := tea 'rösti';", "utf-16", "sets.dat")
    saved("foods,most\ntea,1\nrösti,2\n", "cp1252", "most.csv")
    assert load_model_file("m.py", "d.dat").model.most.extract_values() == {"tea": 1, "rösti": 2}


def test_a_result_is_printed_in_a_locale_that_lacks_its_names():
    saved(data_with("ζάχαρη"), "utf-8")
    words = [sys.executable, "-m", "asees_pyomo.cli", "solve", "m.py", "d.dat", "--checkpoint", "run.db"]
    environment = os.environ | ASCII_LOCALE | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(ROOT)}
    done = subprocess.run(words, env=environment, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert json.dumps("x[ζάχαρη]").strip('"').encode() in done.stdout


def test_a_script_can_print_a_result_whatever_its_output_can_hold(monkeypatch):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(["é", "ζ"], bounds=(0, 1))
    result = minimize(sum, model, max_evals=1)
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    print(result, flush=True)
    assert b"x[\xe9]" in stream.buffer.getvalue() and b"x[\\u03b6]" in stream.buffer.getvalue()
