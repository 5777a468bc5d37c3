"""Costates, multipliers, arcs, sensitivities and verdicts, against closed forms."""

import numpy as np
import pytest
from harness import EXAMPLES, bolza
from pytest import approx
from scipy.integrate import solve_ivp
from solutions import arcs, optimum, series, solve

REST_TO_REST = """
constants: {distance: 2, half: 1, T: 2*half}
time: {final: T}
states: {x: {initial: 0, final: distance}, v: {initial: 0, final: 0}}
controls: {u: {}}
dynamics: {x: v, v: u}
"""


@pytest.mark.parametrize("scheme", ["radau", "gauss"])
@pytest.mark.parametrize("sense, sign", [("minimize: ", 1), ("maximize: -", -1)])
def test_signs_follow_the_minimised_form(tmp_path, scheme, sense, sign):
    # J = 6 d^2/T^3, u = 3 - 3t, lambda_v = -u, lambda_x = -3.
    text = f"{REST_TO_REST}{sense}integral(u^2)/2"
    solution = optimum(text, "--scheme", scheme, folder=tmp_path)
    assert solution["objective"] == approx(3 * sign)
    times, costate = series(solution, "costates", "v")
    assert costate == approx(3 * times - 3, abs=1e-5)
    assert series(solution, "costates", "x")[1] == approx(-3, abs=1e-5)
    assert series(solution, "hamiltonian")[1] == approx(-4.5, abs=1e-5)
    multipliers = {c["name"]: c["multiplier"] for c in solution["boundary_constraints"]}
    assert [multipliers["initial x"], multipliers["final x"]] == approx([3, -3], abs=1e-5)
    expected = {"distance": 3 * sign, "T": -4.5 * sign, "half": -9 * sign}
    assert solution["sensitivities"] == approx(expected, abs=1e-5)


def test_a_bound_has_its_multiplier_and_arc():
    # On [0, 1/4] the force rests on its limit, and nu = -lambda_v - u = (128/9)(1/4 - t).
    solution = optimum("force-limit")
    assert arcs(solution, "force") == [approx((0, 0.25), abs=2e-4)]
    times, multiplier = series(solution, "multipliers", "force")
    assert multiplier == approx(np.maximum(128 / 9 * (0.25 - times), 0), abs=5e-3)
    assert solution["sensitivities"]["umax"] == approx(-4 / 9, rel=1e-4)


def test_the_corners_of_a_saturated_control(tmp_path):
    text = """
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {bounds: [-1, 1.3]}}
dynamics: {x: u}
minimize: integral((u - 2*sin(2*pi*t))^2)"""
    high, low = np.arcsin([0.65, 0.5]) / (2 * np.pi)
    expected = [approx((high, 0.5 - high), abs=2e-5), approx((0.5 + low, 1 - low), abs=2e-5)]
    assert arcs(optimum(text, folder=tmp_path), "u") == expected


@pytest.mark.parametrize("wall, ends", [(0.2, (0.5, 0.5)), (1 / 9, (1 / 3, 2 / 3))])
def test_a_second_order_constraint_is_touched_or_followed(wall, ends):
    solution = optimum("bryson-denham", "--set", f"l={wall}")
    assert arcs(solution, "wall") == [approx(ends, abs=1e-2)]
    assert solution["phases"][0]["arcs"][0]["order"] == 2
    slope = -48 * (1 - 4 * wall) if wall > 1 / 6 else -4 / (9 * wall**2)
    assert solution["sensitivities"]["l"] == approx(slope, rel=1e-3)


@pytest.mark.parametrize(
    "name, constant",
    [("goddard", "Tmax"), ("hanging-chain", "length"), ("delta3-ascent", "second_thrust")],
)
def test_sensitivities_match_differences(name, constant):
    solution = optimum(name)
    value = solution["constants"][constant]
    above, below = (
        optimum(name, "--set", f"{constant}={value * factor}")["objective"]
        for factor in (1.01, 0.99)
    )
    assert solution["sensitivities"][constant] == approx((above - below) / (0.02 * value), rel=1e-2)


def test_a_singular_control_is_clean():
    solution = optimum("singular-arc")
    times, control = series(solution, "controls", "u")
    assert control[(times > 1.002) & (times < 1.498)] == approx(0, abs=0.02)

    # Goddard's thrust rises smoothly from 2.13 to 3.08 between its two bangs. At each junction it
    # may take a step on the way, in a held interval of up to 0.15% of the time.
    solution = optimum("goddard")
    (_, start), (end, final) = arcs(solution, "T")
    assert (start, end) == approx((0.02351, 0.07268), abs=5e-5)
    times, thrust = series(solution, "controls", "T")
    assert np.abs(np.diff(thrust)).sum() == approx((3.5 - 2.13) + (3.08 - 2.13) + 3.08, rel=0.03)
    singular = thrust[(times > start + 1.5e-3 * final) & (times < end - 1.5e-3 * final)]
    assert singular.min() > 2.05 and singular.max() < 3.1
    assert np.diff(singular).min() > -0.1


@pytest.mark.parametrize("limit", [1e9, 0.3])
def test_a_thin_layer_survives_the_holding_of_controls(tmp_path, limit):
    # x falls at the limit until u = -x takes over, all within 0.1% of the time.
    text = f"""
time: {{final: 5000}}
states: {{x: {{initial: 1}}}}
controls: {{u: {{bounds: [-{limit}, {limit}]}}}}
dynamics: {{x: u}}
minimize: integral(x^2 + u^2)"""
    m = min(limit, 1)
    exact = (1 - m**3) / (3 * m) + m * (1 - m) + m**2
    solution = optimum(text, folder=tmp_path)
    assert solution["objective"] == approx(exact, rel=1e-6)
    assert len(solution["phases"][0]["mesh"]) < 400


def test_a_mesh_that_can_be_exploited_is_not_called_optimal():
    solution = solve("bioreactor", "--no-refine", "--intervals", "50", "--degree", "3")
    assert solution["status"] == "STATUS_INACCURATE"
    assert not solution["verification"].get("passed")


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6, 1e-8])
@pytest.mark.parametrize(
    "name, exact",
    [("bryson-denham", 4), ("speed-limit", 125 / 18), ("unbounded-final-time", 2 + 12**0.5)],
)
def test_the_objective_meets_the_tolerance(name, exact, tolerance):
    assert optimum(name, "--tolerance", tolerance)["objective"] == approx(exact, rel=tolerance)


@pytest.mark.parametrize("scheme", ["radau", "gauss"])
@pytest.mark.parametrize("degree", range(1, 9))
def test_every_degree_converges(scheme, degree):
    options = ["--scheme", scheme, "--degree", degree, "--tolerance", "1e-3"]
    assert optimum("terminal-cost", *options)["objective"] == approx(1 + np.tanh(1), rel=1e-3)


CLOSED_FORMS = {
    "periodic": (
        """
time: {final: 2*pi}
states: {x: {periodic: true}}
controls: {u: {}}
dynamics: {x: u - x}
minimize: integral((x - sin(t))^2 + u^2)""",
        2 * np.pi / 3,
    ),
    "a kink in the cost": (
        """
time: {final: 3}
states: {x: {initial: 0, final: 1}, v: {initial: 0, final: 0}}
controls: {u: {bounds: [-1, 1]}}
dynamics: {x: v, v: u}
minimize: integral(abs(u))""",
        3 - 5**0.5,
    ),
    "a start on a saddle": (
        """
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {bounds: [-1, 1]}}
dynamics: {x: u}
maximize: final(x)^2""",
        1,
    ),
    "a start inside a centred obstacle": (
        """
time: {final: 1}
states: {x: {initial: -1, final: 1}, y: {initial: 0, final: 0}}
controls: {a: {}, b: {}}
dynamics: {x: a, y: b}
minimize: integral(a^2 + b^2)
constraints: [x^2 + y^2 >= 0.25]""",
        (3**0.5 + np.pi / 6) ** 2,
    ),
    "tiny units": (
        """
time: {final: 1e-6}
states: {x: {initial: 0, final: 1e-9}, v: {initial: 0, final: 0}}
controls: {u: {}}
dynamics: {x: v, v: u}
minimize: integral(u^2)""",
        12,
    ),
    "huge units": (
        """
time: {final: 1e7}
states: {x: {initial: 0, final: 1e11}, v: {initial: 0, final: 0}}
controls: {u: {}}
dynamics: {x: v, v: u/1000}
minimize: integral(u^2)""",
        1.2e8,
    ),
    "a free start and an average": (
        """
time: {initial: free, final: 5}
states: {x: {initial: 0, final: 1}}
controls: {u: {}}
dynamics: {x: u}
minimize: integral(u^2)/(tf - t0) + 2*(tf - t0)""",
        3,
    ),
    "a jump in time": (
        """
time: {final: 1}
states: {x: {initial: 0, final: 1}}
controls: {u: {}}
dynamics: {x: "u*if(t < 0.37, 2, 1)"}
minimize: integral(u^2)""",
        1 / (4 * 0.37 + 0.63),
    ),
    "an algebraic variable at the end": (
        """
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {}, z: {}}
dynamics: {x: u}
minimize: integral(u^2)
constraints: [z == 2*x, final(z) == 4]""",
        4,
    ),
    "a control with one value": (
        """
time: {duration: 2}
parameters: {p: {}}
states: {x: {initial: 0, final: 4}}
controls: {u: {bounds: [1, 1]}}
dynamics: {x: u + p}
minimize: p^2 + integral(u)""",
        3,
    ),
}


@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_closed_form(tmp_path, name):
    text, exact = CLOSED_FORMS[name]
    assert optimum(text, folder=tmp_path)["objective"] == approx(exact, rel=1e-6)


def test_stiff_dynamics_tend_to_their_slow_limit(tmp_path):
    text = """
time: {final: 1}
states: {x: {initial: 1}, z: {initial: 0}}
controls: {u: {}}
dynamics: {x: z, z: 1e6*(u - z)}
minimize: integral(x^2 + u^2)"""
    assert optimum(text, folder=tmp_path)["objective"] == approx(np.tanh(1), rel=1e-5)


def test_another_integrator_can_replay_the_csv(tmp_path):
    file = tmp_path / "robot.csv"
    assert bolza("solve", EXAMPLES / "free-flying-robot.yaml", "--csv", file).returncode == 0
    table = np.genfromtxt(file, delimiter=",", names=True)

    def rates(t, state):
        u1, u2 = (np.interp(t, table["t"], table[name]) for name in ("u1", "u2"))
        thrust, angle = u1 + u2, state[2]
        return [*state[3:], thrust * np.cos(angle), thrust * np.sin(angle), 0.2 * (u1 - u2)]

    end = solve_ivp(rates, (0, 12), [-10, -10, np.pi / 2, 0, 0, 0], rtol=1e-9, atol=1e-9).y[:, -1]
    assert end == approx(0, abs=1e-3)


@pytest.mark.parametrize("scheme", ["radau", "gauss"])
@pytest.mark.parametrize("switch", [0.498, 0.501, 0.502, 0.505])
def test_a_switch_just_beside_a_node_is_found(tmp_path, scheme, switch):
    text = f"""
time: {{final: 1}}
states: {{x: {{initial: 0}}}}
controls: {{u: {{bounds: [-1, 1]}}}}
dynamics: {{x: u}}
minimize: integral((t - {switch})*u)"""
    exact = -(switch**2 + (1 - switch) ** 2) / 2
    refined = optimum(text, "--scheme", scheme, folder=tmp_path)
    assert refined["objective"] == approx(exact, rel=1e-6)
    kept = solve(text, "--scheme", scheme, "--no-refine", "--intervals", 16, folder=tmp_path)
    assert kept["status"] == "STATUS_INACCURATE"
    assert kept["verification"]["objective_error"] > abs(kept["objective"] / exact - 1)


def test_a_random_guess_is_seeded():
    def start(seed):
        return solve("double-integrator", "--random-guess", seed, "--max-iterations", 0)["phases"]

    assert start(1) == start(1) != start(2)
    values = start(1)[0]["controls"][0]["values"]
    assert -0.4 <= min(values) < -0.3 and 0.3 < max(values) <= 0.4


def test_several_starts_list_the_local_optima(tmp_path):
    text = """
time: {final: 1}
states: {x: {initial: -1, final: 1}, y: {initial: 0, final: 0, guess: [0, 1, 0]}}
controls: {a: {}, b: {}}
dynamics: {x: a, y: b}
minimize: integral(a^2 + b^2)
constraints: [x^2 + (y - 0.1)^2 >= 0.25]"""
    over = optimum(text, folder=tmp_path)["objective"]
    solution = optimum(text, "--starts", 12, folder=tmp_path)
    found = [each["objective"] for each in solution["local_optima"]]
    assert found[:2] == approx([solution["objective"], over], rel=1e-5)
    assert solution["objective"] < 0.9 * over
    assert (
        solution["local_optima"] == optimum(text, "--starts", 12, folder=tmp_path)["local_optima"]
    )


def test_a_constant_that_moves_a_jump_has_no_sensitivity(tmp_path):
    text = """
constants: {switch: 0.5, gain: 2}
time: {final: 1}
states: {x: {initial: 0, final: 1}}
controls: {u: {}}
dynamics: {x: "u*if(t < switch, gain, 1)"}
minimize: integral(u^2)"""
    assert optimum(text, folder=tmp_path)["sensitivities"] == approx({"gain": -2 / 2.5**2})


def test_an_optimum_may_cross_the_knots_of_a_linear_table(tmp_path):
    def text(table):
        return f"""
tables:
  drag: {{axes: [[0, 1, 2, 3, 4]], values: [0, 0.1, 0.4, 0.9, 1.6], interpolation: {table}}}
time: {{final: 10}}
states: {{x: {{initial: 0, final: 20}}, v: {{initial: 0, final: 0}}}}
controls: {{u: {{}}}}
dynamics: {{x: v, v: u - drag(v)}}
minimize: integral(u^2)"""

    # The chords of v^2/10 lie above it, by at most 0.025.
    smooth = optimum(text("cubic"), folder=tmp_path)["objective"]
    assert smooth < optimum(text("linear"), folder=tmp_path)["objective"] < 1.04 * smooth


def test_an_optimum_may_rest_on_a_kink(tmp_path):
    # The slope of the cost changes from -1 to 1 at u = 1, which the optimum holds throughout.
    text = """
tables: {price: {axes: [[0, 1, 2]], values: [2, 1, 2], interpolation: linear}}
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {}}
dynamics: {x: u}
minimize: integral(price(u) + 0.1*u^2) + 0.1*final(x)"""
    assert optimum(text, folder=tmp_path)["objective"] == approx(1.2, rel=1e-6)


@pytest.mark.parametrize(
    "friction, verdict", [("sign(v)", "INACCURATE"), ("sign(v)*v^2", "OPTIMAL")]
)
def test_a_jump_that_a_state_sets_off_is_not_called_optimal(tmp_path, friction, verdict):
    text = f"""
time: {{final: 2}}
states: {{x: {{initial: 0, final: 1}}, v: {{initial: 1, final: -1}}}}
controls: {{u: {{}}}}
dynamics: {{x: v, v: u - 0.5*{friction}}}
minimize: integral(u^2)"""
    solution = solve(text, folder=tmp_path)
    assert solution["status"] == f"STATUS_{verdict}"
    assert ("end a phase there" in solution["message"]) == (verdict == "INACCURATE")
