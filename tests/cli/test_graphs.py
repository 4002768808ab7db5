import json
import math
from pathlib import Path

import pytest
from model_files import BIF, SAMPLES

import symcvi
from symcvi.cli._app import main
from symcvi.graphs.model._instances import wainwright_jordan


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in {**SAMPLES, "wet.evid": "1 1 2", "never.evid": "2 0 0 1 1"}.items():
        Path(name).write_text(text)
    symcvi.write(wainwright_jordan(4, 0), "grid.fg")

    def run(command, status=0):
        assert main(command.split()) == status, capsys.readouterr().err
        out, err = capsys.readouterr()
        return err if status else json.loads(out) if "--json" in command else out

    return run


@pytest.mark.parametrize("method", ["exact", "BETHE-FULL"])
def test_infer_with_evidence(run, method):
    answer = run(f"infer m.bif --method {method} --evidence wet.evid --json --out m.MAR")
    assert (answer["format"], answer["converged"], answer["variables"]) == (
        1,
        True,
        ["rain", "grass"],
    )
    assert answer["marginals"] == [pytest.approx([0.8, 0.2]), [0, 0, 1]]
    assert answer["log_z"] == pytest.approx(math.log(0.75))
    numbers = list(map(float, Path("m.MAR").read_text().split()[1:]))
    assert numbers == pytest.approx([2, 2, 0.8, 0.2, 3, 0, 0, 1])


def test_the_sign_of_an_edge_list_is_shown_and_can_be_chosen(run):
    assert "J = -weight" in run("infer m.txt -m exact")
    plain, flipped = (run(f"infer m.csv -m exact -T 1/3 --sign {s} --json") for s in ("+1", "-1"))
    assert plain["marginals"][1] == pytest.approx(flipped["marginals"][1][::-1])


def test_one_region_that_holds_everything_is_exact(run):
    region = run("infer m.csv -m plaquette --region 1,2,3 --json")
    assert region["log_z"] == pytest.approx(run("infer m.csv -m exact --json")["log_z"])


def test_a_formula_as_a_name_stays_text(run):
    Path("odd.bif").write_text(BIF.replace("rain", "=1+1").replace("grass", r"$\input$"))
    run("infer odd.bif -m bethe --out odd.csv --plot odd.png")
    assert Path("odd.csv").read_text().splitlines()[1].startswith("'=1+1,no,")


def test_spins_are_plain_numbers_in_csv_but_sums_stay_text(run):
    Path("odd.txt").write_text("source target weight\n-1+1 b 1\n")
    run("infer odd.txt -m exact --out odd.csv")
    assert Path("odd.csv").read_text().splitlines()[1:3] == ["'-1+1,-1,0.5", "'-1+1,+1,0.5"]


@pytest.mark.parametrize(
    "command",
    [
        "infer bits.coo -m exact",
        "infer bits.coo -m bethe",
        "trace bits.coo -m mf -T 2:3",
        "compare bits.coo -m bethe",
        "compare bits.coo bits.coo -m bethe",
        "figure alarm bits.coo --quick",
    ],
)
def test_every_command_takes_a_vartype_and_reports_one_that_is_assumed(run, command):
    Path("bits.coo").write_text("0 0 1\n0 1 -3\n")
    assert any("no vartype" in note for note in run(f"{command} --json")["notes"])
    answer = run(f"{command} --vartype binary --json")
    assert not any("vartype" in note for note in answer["notes"])
    if "log_z" in answer:
        assert answer["log_z"] == pytest.approx(math.log(2 + math.exp(-1) + math.exp(2)))


def test_compare_takes_a_model_a_file_or_several(run):
    rows = run("compare complete -N 10 --field 1 -m bethe -T 12 --json")["rows"]
    assert [row["M"] for row in rows[1:]] == pytest.approx([0.25387] * 2, abs=1e-5)
    rows = run("compare m.uai m.fg -m bethe -m exact -T 2:1 --points 2 --json --out c.json")["rows"]
    assert len(rows) == 8 and max(row["delta0"] for row in rows) < 1e-10
    assert symcvi.load("c.json").rows[-1].instance == 1
    assert "delta2" in run("compare grid.fg -m mf -m bethe-diag -T 4 --plot c.pdf")


def test_trace_finds_where_infer_stops(run):
    points = run("trace grid.fg -m bethe-full -T 1:4 --json")["points"]
    fold = next(point for point in points if point["kind"])
    assert fold["kind"] == "fold"
    assert run(f"infer grid.fg -m bethe-full -T {fold['T'] + 0.01} --json")["converged"]
    assert "lowest T" in run(f"infer grid.fg -m bethe-full -T {fold['T'] - 0.01}", 3)


def test_trace_can_start_from_low_T(run):
    symcvi.write(symcvi.Homogeneous("complete", N=10, field=1).graph(), "ten.uai")
    points = run("trace ten.uai -m bethe-full -T 3:5 --anneal low --json")["points"]
    assert next(p["T"] for p in points if p["kind"]) == pytest.approx(3.8374, abs=1e-4)


def test_figure_lists_its_files(run):
    files = run("figure alarm m.uai --quick --out here --json")["files"]
    assert [Path(name).name for name in files if Path(name).exists()] == [
        "alarm.png",
        "alarm.pdf",
        "alarm.csv",
    ]


@pytest.mark.parametrize(
    ("command", "status", "cause"),
    [
        ("infer absent.uai -m bethe", 2, "no such file"),
        ("infer m.uai -m bete", 2, "Did you mean 'bethe'"),
        ("infer m.uai -m exact --evidence never.evid", 2, "impossible evidence"),
        ("infer m.uai -m bethe --sign -1", 2, "edge lists"),
        ("infer m.csv -m bethe --sign 0", 2, "sign must be"),
        ("infer m.uai -m bethe --out m.xlsx", 2, "must end in"),
        ("compare m.uai -m bethe --field 0", 2, "--field does not apply"),
        ("compare chain -m bethe --evidence wet.evid", 2, "--evidence does not apply"),
        ("compare grid.fg -m bethe-full -T 0.9", 3, "no method gave a solution"),
        ("trace m.uai -m bethe --digits 30", 2, "--digits does not apply"),
        ("trace chain -m bethe --effort 2", 2, "--effort does not apply"),
        ("trace m.uai -m bethe --effort 0", 2, "effort must be"),
        ("trace chain -m bethe --vartype spin", 2, "--vartype does not apply"),
        ("figure potts --vartype spin", 2, "--vartype does not apply"),
        ("figure potts --field 2", 2, "does not take field"),
    ],
)
def test_failures_have_a_status_and_a_cause(run, command, status, cause):
    assert cause in run(command, status)


def test_auto_is_the_default_and_its_choice_can_be_run_again(run):
    assert run("infer grid.fg --json")["method"] == "exact"
    chosen = run("infer grid.fg --max-states 8 -T 2 --json")
    flags = chosen["notes"][0].removeprefix("auto chose ").partition(". ")[0]
    again = run(f"infer grid.fg -T 2 --json {flags}")
    assert (again["method"], again["marginals"]) == (chosen["method"], chosen["marginals"])
    assert chosen["error_estimate"] > 0 and again["error_estimate"] is None
    assert "reaches T = 2" in run("trace grid.fg -m joingraph --max-states 8 --plan 2 -T 2:4")
    assert "factor graphs only" in run("solve square -m auto -T 3", 2)
    assert "Name a method" in run("infer grid.fg --bound 1", 2)
