"""`asees ask` and `asees tell`."""

import csv
from pathlib import Path

import pytest
from click.testing import CliRunner

from asees_pyomo import load
from asees_pyomo.cli import main
from tests.running import trace

MODEL = """
import pyomo.environ as pyo
model = pyo.ConcreteModel()
model.a, model.b = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
model.room = pyo.Constraint(expr=model.a + model.b <= 15)
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("model.py").write_text(MODEL)


def asees(command, *words, code=0):
    outcome = CliRunner().invoke(main, [command, "model.py", *words, "--checkpoint", "run.db"], catch_exceptions=False)
    assert outcome.exit_code == code, outcome.output
    return outcome.output


def ask(count, *flags):
    asees("ask", "-n", str(count), "-o", "plate.csv", "--seed", "0", *flags)
    return list(csv.reader(Path("plate.csv").read_text().splitlines()))


def tell(rows, *flags, code=0):
    with Path("plate.csv").open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    return asees("tell", "plate.csv", *flags, code=code)


def test_each_kind_of_row_is_taken_once():
    header, *rows = ask(6, "--maximize")
    assert header == ["a", "b", "value"] and {row[2] for row in rows} == {""}
    for row, value in zip(rows, [1, 7, "", "failed", "withdrawn", 3], strict=True):
        row[2] = value
    rows[1][:2] = (f"{float(cell):.9g}" for cell in rows[1][:2])  # as a spreadsheet saves them
    rows[5][0] = float(rows[5][0]) / 2
    assert "place of the point asked: line 2." in tell([header, *rows[::-1]])
    result = load("run.db")
    assert (result.nfev, result.fun, result.sense) == (4, 7, "maximize")
    assert [(r.x[0], r.fun) for r in result.history if r.phase == "edited"] == [(rows[5][0], 3)]
    assert "Stored 0 results" in tell([header, *rows]) and trace(load("run.db")) == trace(result)
    assert ask(2)[1] == rows[2]


def test_a_bad_row_or_a_changed_value_stores_nothing():
    header, first, second = ask(2)
    assert "line 3, column 'value' is 'high'" in tell([header, [*first[:2], 1], [*second[:2], "high"]], code=1)
    assert not load("run.db").history
    tell([header, [*first[:2], 1], second])
    corrected = [header, [*first[:2], 10], [*second[:2], 5]]
    assert "line 2: that point was told before, as 1. Give --replace" in tell(corrected, code=1)
    assert load("run.db").nfev == 1
    tell(corrected, "--replace")
    assert (load("run.db").fun, load("run.db").nfev) == (5, 2)
    said = tell([header, [*first[:2], 1]])
    assert "Stored 0" in said and "Corrected since" in said
    assert "as 5. It cannot be withdrawn" in tell([header, [*second[:2], "withdrawn"]], "--replace", code=1)


def test_amounts_and_standard_errors_are_corrected_after_they_were_told():
    header, first, second = ask(2, "--resolution", "0.5")
    header, first, second = [*header, "standard error"], [*first[:2], 1, 0.1], [*second[:2], 2, 0.1]
    tell([header, first, second])
    first[0] = abs(float(first[0]) - 0.5)
    assert "line 2: that result was told before, at (" in tell([header, first, second], code=1)
    second[3] = 0.4
    assert "as 2 with a standard error of 0.1" in tell([header, first, second], code=1)
    assert "Corrected: lines" in tell([header, first, second], "--replace")
    assert "Stored 0" in tell([header, first, second])
    result = load("run.db")
    standing = {(r.x[0], r.fun, r.standard_error) for r in result.history if r.phase != "replaced"}
    assert standing == {(first[0], 1, 0.1), (float(second[0]), 2, 0.4)}
    assert (result.x[0], result.nfev) == (first[0], 2)


def test_a_correction_finds_its_own_row_among_the_repeats_of_a_point():
    header = ["a", "b", "value"]
    tell([header, [1, 1, 5], [2, 2, 60], [3, 3, 7]], "--noisy")
    tell([header, [1, 1, 5], [2, 2, 60], [3, 3, 7], [4, 4, 8], [2, 2, 6.1]])
    tell([header, [1, 1, 5], [2, 2, 6], [3, 3, 7]], "--replace")
    assert [record.fun for record in load("run.db").history if record.phase == "replaced"] == [60]


def test_a_rounded_row_withdraws_one_point_however_often_it_is_told():
    header, *rows = ask(3)
    rows = [header, [float(rows[0][0]) + 0.01, rows[0][1], "withdrawn"], rows[1]]
    assert "2 points still pending" in tell(rows) and "2 points still pending" in tell(rows)


def test_other_experiments_leave_the_plate_pending():
    header, *_ = ask(2)
    assert "2 points still pending" in tell([header, [0.1, 0.2, 4], [0.1, 0.2, 4], [9, 9, 1]])
    assert "Stored 0" in asees("tell", "plate.csv")
    assert (load("run.db").nfev, load("run.db").fun, len(load("run.db").history)) == (0, 4, 3)


def test_an_old_table_may_have_varied_what_is_now_fixed():
    Path("model.py").write_text(MODEL + "model.c = pyo.Var()\nmodel.c.fix(4)")
    tell([["c", "a", "b", "value"], [4, 1, 1, 9], [5, 1, 1, 2]])
    header, row = ask(1)
    tell([header, [*row[:2], 10]])
    result = load("run.db")
    assert header == ["a", "b", "value"] and (result.fun, result.nfev) == (9, 1)
    assert result.to_frame()["c"].tolist() == [4, 5, 4]


def test_a_noisy_repeat_with_the_same_value_is_told():
    Path("model.py").write_text(MODEL + "model.only = pyo.Constraint(expr=model.a + model.b <= 0)")
    for count in 1, 2:
        header, row = ask(1, "--noisy", "--resolution", "1")
        for _ in range(2):
            tell([header, [*row[:2], 3]])
            assert load("run.db").nfev == count


def test_untold_values_are_not_written_over():
    header, row = ask(1)
    for text in f"{','.join(header)}\n{row[0]},{row[1]},3\n", "my notes", "a,b,value,remark\n1,1,,cracked\n":
        Path("plate.csv").write_text(text)
        assert "name another file" in asees("ask", "-o", "plate.csv", code=1).lower()
        assert Path("plate.csv").read_text() == text


def test_a_campaign_with_outputs_has_a_column_for_each():
    more = "model.y = pyo.Var(['u', 'v'])\nmodel.cost = pyo.Objective(expr=model.y['u'] - model.y['v'])\n"
    Path("model.py").write_text(MODEL + more)
    header, first, second = ask(2, "--outputs", "y", "--resolution", "a=0,5", "--resolution", "b=2")
    assert header == ["a", "b", "y[u]", "y[v]"] and float(first[0]) % 0.5 == int(first[1]) % 2 == 0
    assert "1 point still pending" in tell([header, [*first[:2], 5, 2], [*second[:2], 1, ""]])
    assert load("run.db").fun == 3


def test_a_grid_without_a_feasible_point_is_named_and_can_be_mended():
    Path("model.py").write_text(MODEL + "model.odd = pyo.Constraint(expr=model.a + model.b == 2.5)")
    assert "odd" in asees("ask", "-o", "plate.csv", "--resolution", "1", code=3) and not Path("plate.csv").exists()
    assert len(ask(1, "--resolution", "0.5")) == 2


@pytest.mark.parametrize(
    ("text", "x0"),
    [
        *((text, [0.5, 0.3]) for text in ("0,5 0,3", "0,5; 0,3", "0,5, 0,3", "0.5,0.3", "[0.5, 0.3]", " .5  3e-1 ")),
        *((text, {"b": 0.3, "x[1,2]": 5}) for text in ("b=0,3 x[1,2]=5", "b=.3,x[1,2]=5", "b = 0.3; x[1,2] = 5")),
        ("1,2,3", [1, 2, 3]),
        ("1 , 2 ,3", [1, 2, 3]),
        ("1.5,2, 3", [1.5, 2, 3]),
    ],
    ids=str,
)
def test_the_start_is_read_as_it_was_meant(text, x0):
    assert main.commands["solve"].make_context("solve", ["model.py", "--x0", text]).params["x0"] == x0


def test_a_row_that_was_put_on_its_grid_is_known_when_it_is_told_again():
    rows = [["a", "b", "value"], [0.1 + 0.2, 0.699999988079071, 4]]
    assert "Stored 1" in tell(rows, "--resolution", "0.1") and "Stored 0" in tell(rows)


@pytest.fixture
def repeat_pending():
    """Two results have been told, and a plate waits that repeats the first. Returns their table, and the plate."""
    Path("model.py").write_text(MODEL + "model.few = pyo.Constraint(expr=model.a + model.b <= 1)")
    header, first, second = ask(2, "--noisy", "--resolution", "1")
    first[2], second[2] = 1, 2
    tell([header, first, second])
    waiting = ask(3)
    assert [*first[:2], ""] in waiting
    return [header, first, second], waiting


@pytest.mark.parametrize("place", [1, 2])
def test_a_correction_is_not_taken_for_the_result_of_a_pending_repeat(repeat_pending, place):
    told, waiting = repeat_pending
    told[place][2] = 9
    assert f"Corrected: line {place + 1}." in tell(told, "--replace")
    Path("plate.csv").unlink()
    assert load("run.db").nfev == 2 and ask(3) == waiting


def test_a_row_that_may_be_a_correction_or_a_repeat_is_refused(repeat_pending):
    _, (header, *rows) = repeat_pending
    rows = [header, *([*row[:2], 7] for row in rows)]
    assert "a repeat of it is pending" in tell(rows, "--replace", code=1) and load("run.db").nfev == 2
    assert "Stored 3 results" in tell(rows) and load("run.db").nfev == 5


def test_a_report_keeps_a_copy_of_a_table_of_experiments_that_it_replaces():
    def report(name):
        return CliRunner().invoke(main, ["report", "run.db", "-o", name], catch_exceptions=False)

    ask(1)
    Path("run.csv").write_text("Trials\nA (kg);B (kg);Strength\n1;2;3,5\n")
    for name in "plate.csv", "run.csv":
        before = Path(name).read_bytes()
        kept = name.replace(".", "-old1.")
        assert f"kept as {kept}" in report(name).output and Path(kept).read_bytes() == before != Path(name).read_bytes()
    Path("out.csv").write_text("stale")
    assert report("out.csv").exit_code == report("out.csv").exit_code == 0 and not Path("out-old1.csv").exists()


def test_a_new_campaign_and_a_best_point_that_breaks_a_measured_limit_are_pointed_out():
    more = "model.y = pyo.Var(bounds=(0, 5))\nmodel.cost = pyo.Objective(expr=model.a)\noutputs = [model.y]\n"
    Path("model.py").write_text(MODEL + more)
    said = tell([["a", "b", "y"], [1, 1, 7]])
    assert "A new campaign begins in run.db" in said and "breaks the measured constraints 'y" in said
    said = tell([["a", "b", "y"], [2, 1, 4]])
    assert "Stored 1" in said and "new campaign" not in said and "breaks" not in said
