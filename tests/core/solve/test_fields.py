"""Fields against closed forms, by collocation on their modes."""

import json

import numpy as np
import pytest
from pytest import approx
from solutions import arcs, optimum, solve

ENDS = "['at(0, w) == 0', 'at(1, w) == 0']"


def rod(initial, weak, rest, boundary=ENDS):
    return f"""
fields:
  w:
    space: {{x: [0, 1]}}
    test: v
    initial: {{{initial}}}
    boundary: {boundary}
    weak: {weak}
{rest}
"""


def grid(solution, index=0):
    """The times as a column, the places as a row, and the field's values."""
    field = solution["fields"][index]
    t, x = np.array(field["times"])[:, None], np.array(field["places"])[None, :]
    return t, x, np.array(field["values"]).reshape(t.size, x.size)


def test_heat_decays_and_knows_its_sensitivities(tmp_path):
    rest = "constants: {c: 2, k: 0.5, a: 3, p: 0.5}\ntime: {final: 1}\nminimize: final(at(p, w))"
    text = rod("w: a*sin(pi*x)", "across(c*w_t*v + k*w_x*v_x) == 0", rest)
    solution = optimum(text, folder=tmp_path)
    t, x, w = grid(solution)
    rate = np.pi**2 / 4
    assert w == approx(3 * np.exp(-rate * t) * np.sin(np.pi * x), abs=1e-5)
    value = 3 * np.exp(-rate)
    assert solution["objective"] == approx(value, rel=1e-6)
    assert 0 < solution["verification"]["space_error"] <= 1e-6
    # The place p went into the elements, so its sensitivity is left out.
    expected = {"a": value / 3, "k": -2 * rate * value, "c": rate / 2 * value}
    assert solution["sensitivities"] == approx(expected, rel=1e-4)


def test_the_string_follows_its_first_mode():
    solution = optimum("string-damping", "--tolerance", 1e-5)
    t, x, w = grid(solution)
    # The control resonates, and takes 20/21 of the amplitude out by the end.
    assert w[-1] == approx(-2 / np.pi / 21 * np.sin(np.pi * x[0] / 2), abs=1e-3)
    assert (solution["fields"][0]["name"], solution["fields"][0]["axis"]) == ("w", "x")


def test_burgers_matches_cole_and_hopf(tmp_path):
    initial = "w: 0.2*pi*sin(pi*x)/(1.5 + cos(pi*x))"
    weak = "across((w_t + w*w_x)*v + 0.1*w_x*v_x) == 0"
    text = rod(initial, weak, "time: {final: 1}\nminimize: final(across(w))")
    solution = optimum(text, "--tolerance", 1e-5, folder=tmp_path)
    t, x, w = grid(solution)
    decay = np.exp(-0.1 * np.pi**2 * t)
    exact = 0.2 * np.pi * decay * np.sin(np.pi * x) / (1.5 + decay * np.cos(np.pi * x))
    assert w == approx(exact, abs=1e-3)
    end = decay[-1, 0]
    assert solution["objective"] == approx(0.2 * np.log((1.5 + end) / (1.5 - end)), rel=1e-5)


@pytest.mark.parametrize(
    "boundary, flux",
    [("['at(0, w) == 2*t', 'at(1, w) == 1 + z']", "0"), ("['at(0, w) == z']", "2*at(1, v)")],
)
def test_boundary_values_and_fluxes_drive_a_field(tmp_path, boundary, flux):
    # w = x^2 + 2t.
    rest = "states: {z: {initial: 0}}\ndynamics: {z: 2}\ntime: {final: 1}\n"
    rest += "minimize: final(at(1, w_x)) + integral(across(w_t^2))"
    text = rod("w: x^2", f"across(w_t*v + w_x*v_x) == {flux}", rest, boundary)
    solution = optimum(text, "--tolerance", 1e-4, folder=tmp_path)
    t, x, w = grid(solution)
    assert w == approx(x**2 + 2 * t, abs=1e-3)
    assert solution["objective"] == approx(6, rel=1e-4)


def test_two_fields_share_an_axis(tmp_path):
    text = rod("w: sin(pi*x)", "across((w_t + 3*q)*v + 0.1*w_x*v_x) == 0", "").rstrip()
    text += """
  q:
    space: {x: [0, 1]}
    test: v
    initial: {q: 0}
    boundary: ['at(0, q) == 0', 'at(1, q) == 0']
    weak: across((q_t - 3*w)*v + 0.1*q_x*v_x) == 0
time: {final: 1}
minimize: final(across(w*q))
"""
    solution = optimum(text, folder=tmp_path)
    for index, turn in enumerate((np.cos, np.sin)):
        t, x, values = grid(solution, index)
        exact = np.exp(-0.1 * np.pi**2 * t) * turn(3 * t) * np.sin(np.pi * x)
        assert values == approx(exact, abs=1e-5)


def test_a_field_continues_through_phases(tmp_path):
    rest = """
phases:
  slow: {time: {final: 1}, definitions: {k: 0.05}}
  fast: {time: {final: 1.5}, definitions: {k: 0.2}}
minimize: final(at(0.5, w))/slow.final(at(0.5, w))
"""
    solution = optimum(rod("w: sin(pi*x)", "across(w_t*v + k*w_x*v_x) == 0", rest), folder=tmp_path)
    assert solution["objective"] == approx(np.exp(-0.1 * np.pi**2), rel=1e-6)
    assert grid(solution)[2][-1].max() == approx(np.exp(-0.15 * np.pi**2), rel=1e-5)


@pytest.mark.parametrize("limit", ["w <= 1", "initial(w) <= 1"])
def test_a_limit_holds_between_its_places(tmp_path, limit):
    rest = "parameters: {a: {}}\ntime: {final: 0.1}\nmaximize: a\n"
    rest += f"constraints: [{{name: cap, require: {limit}}}]"
    text = rod("w: a*(sin(pi*x) + 0.3*sin(2*pi*x))", "across(w_t*v + w_x*v_x) == 0", rest)
    solution = optimum(text, "--tolerance", 1e-5, folder=tmp_path)
    x = np.linspace(0, np.pi, 100001)
    assert solution["objective"] == approx(1 / max(np.sin(x) + 0.3 * np.sin(2 * x)), rel=1e-5)


def test_a_limit_everywhere_has_one_arc(tmp_path):
    # The source holds the rod at its limit once it is there: w = min(2t, 1).
    rest = "controls: {u: {bounds: [0, 2]}}\ntime: {final: 1}\nmaximize: integral(across(w))\n"
    rest += "constraints: [{name: cap, require: w <= 1}]"
    text = rod("w: 0", "across((w_t - u)*v + w_x*v_x) == 0", rest, "[]")
    solution = optimum(text, "--tolerance", 1e-4, folder=tmp_path)
    assert solution["objective"] == approx(0.75, rel=1e-4)
    assert arcs(solution, "cap") == [approx((0.5, 1), abs=1e-2)]


def test_an_equality_everywhere_recovers_a_free_start(tmp_path):
    rest = "time: {final: 1}\nminimize: initial(across(w^2))\n"
    rest += "constraints: [final(w) == sin(pi*x)]"
    text = rod("w: free", "across(w_t*v + 0.001*w_x*v_x) == 0", rest)
    assert optimum(text, folder=tmp_path)["objective"] == approx(np.exp(0.002 * np.pi**2) / 2)


def test_an_unresolved_field_is_not_called_optimal(tmp_path):
    # A jump travels along the string, and the modes' tail falls too slowly.
    rest = "time: {final: 0.2}\nminimize: final(at(0.4, w))"
    text = rod("w: 'if(abs(x - 0.5) < 0.2, 1, 0)', w_t: 0", "across(w_tt*v + w_x*v_x) == 0", rest)
    solution = solve(text, "--tolerance", 1e-3, folder=tmp_path)
    assert solution["status"] == "STATUS_INACCURATE"
    assert solution["verification"]["space_error"] > 1e-3
    assert "modes" in solution["message"]


CONVECTION = rod(
    "w: 0",
    "across((w_t + 2*w_x)*v + 0.05*w_x*v_x) == 0",
    """time: {final: 1}
states: {z: {initial: 0}}
controls: {u: {bounds: [-5, 5]}}
dynamics: {z: u}
minimize: integral((at(1, w) - t)^2 + 0.001*u^2)""",
    "['at(0, w) == z']",
)
CONDUCTION = rod(
    "w: 2 + cos(pi*x)",
    "across((6*w_t - cos(pi*x)*exp(-t))*v + (4 - w)*w_x*v_x) + at(0, (w - u)*v) == 0",
    """time: {final: 0.5}
controls: {u: {bounds: [-inf, 0.1]}}
minimize: integral((at(1, w) - 2 + exp(-t))^2 + 0.001*u^2)/2""",
    "[]",
)


@pytest.mark.parametrize("text", [CONVECTION, CONDUCTION], ids=["convection", "conduction"])
def test_elements_and_modes_that_agree_by_chance_are_not_believed(tmp_path, text):
    fine = optimum(text, "--tolerance", 1e-4, folder=tmp_path)
    rough = optimum(text, "--tolerance", 1e-3, "--method", "feasible-directions", folder=tmp_path)
    assert rough["objective"] == approx(fine["objective"], rel=1e-3)


def test_the_beam_with_spin():
    still = optimum("beam-energy", "--tolerance", 1e-5)
    spinning = optimum("beam-energy", "--tolerance", 1e-5, "--set", "spin=1")
    change = spinning["objective"] - still["objective"]
    assert change == approx(still["sensitivities"]["spin"], rel=0.1)
    options = ("--method", "feasible-directions", "--tolerance", 1e-3, "--set", "spin=1")
    assert optimum("beam-energy", *options)["objective"] == approx(spinning["objective"], rel=1e-3)


@pytest.mark.parametrize("first", ["auto", "feasible-directions"])
@pytest.mark.parametrize("second", ["auto", "feasible-directions"])
def test_warm_starts_cross_methods_and_resolutions(tmp_path, first, second):
    earlier = tmp_path / "earlier.json"
    earlier.write_text(json.dumps(optimum("beam-energy", "--tolerance", 1e-3, "--method", first)))
    options = ("--tolerance", 1e-3, "--method", second, "--set", "deadline=1")
    solution = optimum("beam-energy", *options, "--warm-start", earlier)
    assert solution["objective"] == approx(7.19448, rel=1e-3)


def test_a_stop_keeps_the_fields_and_claims_nothing():
    whole = optimum("cylinder-heating", "--tolerance", 1e-4)["iterations"]
    for iterations in (3, whole - 2):
        solution = solve("cylinder-heating", "--tolerance", 1e-4, "--max-iterations", iterations)
        assert solution["status"] == "STATUS_LIMIT"
        assert np.isfinite(grid(solution)[2]).all()
