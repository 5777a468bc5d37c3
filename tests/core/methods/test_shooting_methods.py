"""centers and feasible-directions: their classes, options and results."""

import numpy as np
import pytest
from harness import EXAMPLES, bolza
from pytest import approx
from solutions import optimum, series, solve

CENTERS = ("--method", "centers", "--tolerance", 1e-4)
FEASIBLE = ("--method", "feasible-directions", "--tolerance", 1e-4)
both = pytest.mark.parametrize("method", [CENTERS, FEASIBLE], ids=lambda words: words[1])


def quantities(solution):
    return {q["name"]: q.get("value", 0) for q in solution["quantities"]}


@both
def test_costates_match_the_closed_form(method):
    # x' = x + u with the cost x(1)^2 + integral(u^2): lambda = 2 x(1) exp(1 - t).
    solution = optimum("terminal-cost", *method)
    times, costate = series(solution, "costates", "x")
    assert costate == approx(2 / np.cosh(1) * np.exp(1 - times), rel=5e-3)
    assert solution["method"] == method[1]


@both
def test_an_equality_becomes_a_band_whose_width_is_reported(method):
    solution = optimum("force-limit", *method)
    assert solution["objective"] == approx(56 / 9, rel=1e-4)
    assert 0 < quantities(solution)["band"] <= 1e-4


@both
@pytest.mark.parametrize(
    "bounds, guess, low, high",
    [("[-1, 1]", 1, -1, 1), ("[-1, 1]", -1, -1, 1), ("[0, inf]", 0, 0, 9), ("[-inf, 0]", 0, -9, 0)],
)
def test_a_control_leaves_a_bound_where_the_maximum_principle_fails(
    tmp_path, method, bounds, guess, low, high
):
    text = f"""
time: {{final: 1}}
states: {{x: {{initial: 0}}}}
controls: {{u: {{bounds: {bounds}, guess: {guess}}}}}
dynamics: {{x: u}}
minimize: integral((u - 2*sin(2*pi*t))^2)
"""
    times, control = series(optimum(text, *method, folder=tmp_path), "controls", "u")
    error = control - np.clip(2 * np.sin(2 * np.pi * times), low, high)
    assert np.sqrt(np.mean(error**2)) < 0.02


def test_centers_substitutes_affine_limits(tmp_path):
    text = """
time: {final: 1}
states: {x: {initial: 0}}
controls: {a: {}, b: {}, c: {}}
dynamics: {x: a}
minimize: integral((a - 2)^2 + (b - 2)^2 + (c - a)^2)
constraints:
  - {name: sum, require: 2*a + 2*b <= 2}
  - {name: gap, require: -3 <= b - a <= -0.5}
  - a + b >= -4
"""
    solution = optimum(text, *CENTERS, folder=tmp_path)
    assert solution["objective"] == approx(1.25**2 + 1.75**2, rel=1e-4)
    assert series(solution, "multipliers", "sum")[1] == approx(1.5, rel=2e-2)
    assert series(solution, "multipliers", "gap")[1] == approx(0.5, rel=2e-2)


@pytest.mark.parametrize(
    "method, problem, reason",
    [
        ("centers", "brachistochrone", "times are not both fixed"),
        ("centers", "bryson-denham", "'wall' is not a fixed affine limit"),
        ("centers", "string-damping", "it has fields"),
        ("centers", "goddard-three-phase", "more than one phase"),
        ("feasible-directions", "goddard-three-phase", "more than one phase"),
    ],
)
def test_a_problem_outside_the_class_is_refused(method, problem, reason):
    process = bolza("solve", EXAMPLES / f"{problem}.yaml", "--method", method)
    assert process.returncode == 2
    assert reason in process.stderr


def test_centers_says_when_a_state_bound_is_active(tmp_path):
    text = (EXAMPLES / "terminal-cost.yaml").read_text().replace("[0, inf]", "[0.9, inf]")
    solution = solve(text, *CENTERS, folder=tmp_path)
    assert solution["status"] == "STATUS_FAILED"
    assert "the bounds of the state 'x' are active" in solution["message"]


@both
def test_an_unreachable_target_is_infeasible(tmp_path, method):
    text = """
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {bounds: [-1, 1]}}
dynamics: {x: u}
minimize: integral(u^2)
constraints: [{name: far, require: final(x) >= 2}]
"""
    solution = solve(text, *method, folder=tmp_path)
    assert solution["status"] == "STATUS_INFEASIBLE"
    assert "'far'" in solution["message"]


@pytest.mark.parametrize("rule", ["decrease", "optimality"])
@pytest.mark.parametrize("finder", ["primal", "dual"])
def test_each_rule_and_finder_refines_time_and_space(rule, finder):
    options = ("--option", f"refinement={rule}", "--option", f"direction={finder}")
    solution = optimum("cylinder-heating", *FEASIBLE[:3], 1e-3, *options)
    assert solution["objective"] == approx(1.2392, rel=1e-3)
    assert quantities(solution)["elements"] > 3
    assert len(solution["phases"][0]["mesh"]) > 33


def test_a_state_constraint_holds_within_its_band():
    solution = optimum("bryson-denham", *FEASIBLE[:3], 1e-3)
    assert solution["objective"] == approx(4, rel=1e-3)
    assert series(solution, "states", "x")[1].max() == approx(1 / 9, rel=1e-3)


def test_the_papers_finest_discretisation():
    options = ("--no-refine", "--intervals", 256, "--option", "elements=48")
    solution = solve("beam-time", *FEASIBLE[:3], 1e-2, *options)
    assert solution["objective"] == approx(0.787272, rel=1e-3)
    assert (quantities(solution)["elements"], len(solution["phases"][0]["mesh"])) == (48, 257)
