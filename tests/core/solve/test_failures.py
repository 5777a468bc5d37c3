"""A problem with no solution, or no start, must say why in its own names."""

import re

import pytest
from harness import SMALL, bolza
from pytest import approx
from solutions import optimum, solve


def line(dynamics="u", cost="integral(u^2)", state="initial: 0, final: 1", time="1", more=""):
    return f"""
time: {{final: {time}}}
states: {{x: {{{state}}}}}
controls: {{u: {{}}}}
dynamics: {{x: "{dynamics}"}}
minimize: {cost}
{more}"""


@pytest.mark.parametrize(
    "dynamics, cost, exact",
    [
        ("sqrt(u)", "integral(u^2)", 1),
        ("u", "integral(1/u)", 1),
        ("u", "integral(u^2 - log(u))", 1),
        ("-u", "integral(u^2 - log(-u))", 1),
        ("u/5", "integral(u^2 - log(u - 4))", 25),
        ("u*abs(u)", "integral(u^4)", 1),
    ],
)
def test_a_start_is_found_where_the_guess_is_singular(tmp_path, dynamics, cost, exact):
    assert optimum(line(dynamics, cost), folder=tmp_path)["objective"] == approx(exact, rel=1e-6)


def test_no_start_names_the_expression_time_and_values(tmp_path):
    solution = solve(line("u + log(-1 - x^2)"), folder=tmp_path)
    assert solution["status"] == "STATUS_FAILED"
    wanted = r"'log\(-1 - x\^2\)' in dynamics\.x is not a finite number at t = [\d.]+, where x = "
    assert re.search(wanted, solution["message"]), solution["message"]


@pytest.mark.parametrize("speed", [1e-3, 1, 1e3])
def test_a_free_time_finds_its_size(tmp_path, speed):
    text = line(f"{speed}*u", "tf", time="free", more="constraints: [-1 <= u <= 1]")
    assert optimum(text, folder=tmp_path)["objective"] == approx(1 / speed, rel=1e-6)


def test_time_does_not_run_backwards_to_reach_a_target(tmp_path):
    text = line("-1 - u^2", "integral(u^2)", time="free")
    solution = solve(text, folder=tmp_path)
    assert solution["status"] == "STATUS_INFEASIBLE"
    assert solution["phases"][0]["mesh"][-1] >= 0


def test_an_infeasible_problem_names_the_conflict():
    solution = solve("out-of-reach")
    assert solution["status"] == "STATUS_INFEASIBLE"
    message = solution["message"]
    assert re.search(r"'speed' by up to [\d.]+ from t = \S+ to \S+", message), message
    assert "'final x'" in message and "'initial x'" in message


def test_bounds_are_named_in_a_conflict():
    solution = solve("double-integrator", "--set", "a=1")
    assert solution["status"] == "STATUS_INFEASIBLE"
    assert "the bounds of 'u'" in solution["message"], solution["message"]


@pytest.mark.parametrize(
    "text, runaway",
    [
        (line(cost="final(x)", state="initial: 0"), "'x' reaches -"),
        (line(cost="integral(u^2) - p", more="parameters: {p: {}}"), "'p' reaches"),
        (line(cost="integral(u^2) - tf", time="free"), "'tf' reaches"),
    ],
)
def test_an_unbounded_problem_names_what_runs_away(tmp_path, text, runaway):
    solution = solve(text, folder=tmp_path)
    assert solution["status"] == "STATUS_UNBOUNDED", solution["message"]
    assert runaway in solution["message"]


def test_an_impulse_is_never_optimal(tmp_path):
    # The cost tends to 0 as x rises ever later and faster, but no control attains that.
    solution = solve(line(cost="integral(x^2)"), folder=tmp_path)
    assert solution["status"] != "STATUS_OPTIMAL" or solution.get("objective", 0) < 1e-6


@pytest.mark.parametrize(
    "options, wanted",
    [
        (["--method", "imp"], "did you mean 'ipm'"),
        (["--degree", "9"], "degree"),
        (["--tolerance", "0"], "tolerance"),
        (["--option", "barier=1"], "did you mean 'barrier'"),
        (["--option", "barrier=soft"], "must be a number"),
    ],
)
def test_a_bad_option_is_named(options, wanted):
    process = bolza("solve", SMALL, *options)
    assert process.returncode == 2
    assert wanted in process.stderr
