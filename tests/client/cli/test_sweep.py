"""`bolza sweep`, in process and through the real server, and its Python twin."""

import csv
import json
import signal

import bolza
import harness
import matplotlib
import numpy as np
import pytest
from harness import EXAMPLES, wait_until

matplotlib.use("agg")
CART = EXAMPLES / "cart.yaml"

# The further `a` is from zero, the more iterations a cold start takes.
FAR = """
constants: {a: 0}
time: {final: 1}
states: {x: {initial: 0, guess: 0}}
controls: {u: {guess: 0}}
dynamics: {x: u}
minimize: integral((u - a)^2 + (u - a)^4 + x^2)
"""


def sweep(*arguments):
    finished = harness.bolza("sweep", *arguments, "--json")
    return finished.returncode, json.loads(finished.stdout)["points"]


def test_a_grid_has_the_closed_form_here_there_and_in_python(lab):
    server, weights = lab.real_server(), [0.1, 0.2, 0.3, 0.4, 0.5]
    flags = [CART, "--vary", "vmax=2,inf", "--vary", "weight=0.1:0.5:5", "--parallel", 2]
    (status, here), (_, there) = sweep(*flags), sweep(*flags, "--server", server.address)
    twin = bolza.Client(server.address).sweep(
        CART, {"vmax": [2, np.inf], "weight": weights}, parallel=2
    )
    assert status == 0 and [point["values"]["weight"] for point in here] == 2 * weights
    exact = 4 / 3 * (36 * np.array([weights, weights])) ** 0.25
    assert twin.objective == pytest.approx(exact, rel=1e-6)
    for points in (here, there):
        assert [point["objective"] for point in points] == list(twin.objective.flat)
        assert [point["warm"] for point in points] == [point.warm for point in twin]
    assert list(twin.to_frame()["tf"]) == pytest.approx(list(0.75 * exact.flatten()), rel=1e-4)
    assert list(twin.plot().axes[0].lines[0].get_ydata()) == list(twin.objective[0])


def test_neighbours_save_iterations():
    flags = [EXAMPLES / "goddard-three-phase.yaml", "--vary", "Tmax=180:200:8", "--parallel", 1]
    warm, cold = sweep(*flags)[1], sweep(*flags, "--cold")[1]
    assert not any(point["warm"] for point in cold)
    assert [p["objective"] for p in warm] == pytest.approx([p["objective"] for p in cold], rel=1e-5)
    work = [sum(point["solution"]["iterations"] for point in points) for points in (warm, cold)]
    assert work[0] < work[1]


def test_a_point_that_fails_cold_is_rescued_by_its_neighbours(lab):
    (lab.folder / "far.yaml").write_text(FAR)
    limit = sweep(lab.folder / "far.yaml", "--vary", "a=3", "--cold")[1][0]["solution"][
        "iterations"
    ]
    flags = [lab.folder / "far.yaml", "--vary", "a=0:12:25", "--max-iterations", limit]
    assert sweep(*flags, "--cold")[0] == 1
    status, points = sweep(*flags, "--parallel", 25)
    twin = bolza.Client(lab.real_server().address).sweep(
        flags[0], {"a": np.linspace(0, 12, 25)}, max_iterations=limit, parallel=25
    )
    assert status == 0 and points[-1]["warm"]
    assert [point["objective"] for point in points] == list(twin.objective)


def test_one_failed_point_does_not_lose_the_rest(lab):
    problem = lab.folder / "cart.yaml"
    problem.write_text(CART.read_text().replace("weight: 0.1", "weight: 0.1 + 0*sqrt(vmax)"))
    table, expected = lab.folder / "table.csv", ["invalid", "infeasible", "optimal", "optimal"]
    finished = harness.bolza("sweep", problem, "--vary", "vmax=-1,0.05,1,2", "--csv", table)
    assert finished.returncode == 1 and "vmax = 0.05: " in finished.stderr
    assert [line.split()[1] for line in finished.stdout.splitlines()] == ["status", *expected]
    rows = list(csv.DictReader(table.open()))
    assert [row["status"] for row in rows] == expected and "cart.yaml:3:" in rows[0]["message"]
    twin = bolza.Client(lab.real_server().address).sweep(problem, {"vmax": [-1, 0.05, 1, 2]})
    assert [point.status for point in twin] == expected and list(twin.rows()[0]) == list(rows[0])
    assert list(np.isnan(twin.objective)) == [True, True, False, False] and "invalid" in str(twin)


def test_trajectories_and_ranges():
    flags = ["--vary", "weight=0.01:1:3:log", "--csv", "-", "--samples", 2]
    rows = list(csv.DictReader(harness.bolza("sweep", CART, *flags).stdout.splitlines()))
    assert [row["weight"] for row in rows] == ["0.01", "0.01", "0.1", "0.1", "1", "1"]
    assert [float(row["x"]) for row in rows] == pytest.approx([0, 1] * 3, abs=1e-6)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("", "--vary is required"),
        ("--vary vmax", "NAME=FROM:TO:COUNT"),
        ("--vary vmax=1:2", "NAME=FROM:TO:COUNT"),
        ("--vary vmax=1:2:0", "COUNT is a whole number"),
        ("--vary vmax=1:inf:3", "'inf' is not a finite number"),
        ("--vary vmax=0:1:3:log", "cannot reach zero"),
        ("--vary vmax=1,,2", "'' is not a number"),
        ("--vary vmx=1:2:3", "did you mean 'vmax'"),
        ("--vary vmax=1,2 --vary vmax=3", "varied twice"),
        ("--vary vmax=1,2 --set vmax=3", "both --set and --vary"),
        ("--vary vmax=1:2:200 --vary weight=1:2:200", "10000 points"),
        ("--vary vmax=1,2 --report /nowhere/report.html", "cannot write"),
    ],
)
def test_bad_input(flags, message):
    finished = harness.bolza("sweep", CART, *flags.split())
    assert (finished.returncode, finished.stdout) == (2, "") and message in finished.stderr


@pytest.mark.parametrize(("trouble", "status"), [("ctrl-c", 1), ("lost server", 3)])
def test_what_is_solved_is_kept(lab, trouble, status):
    server = lab.fake_server()
    flags = ["--option", "seconds=0.2", "--parallel", 1, "--server", server.address, "--retry", 0]
    program = lab.bolza("sweep", CART, "--vary", "vmax=1:2:500", "--json", *flags)
    wait_until(lambda: "[1/500]" in program.log)
    program.signal(signal.SIGINT) if trouble == "ctrl-c" else server.kill()
    assert program.wait() == status
    points = json.loads(program.output)["points"]
    assert (points[0]["status"], points[-1]["status"]) == ("optimal", "skipped")
