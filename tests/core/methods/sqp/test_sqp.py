"""The claims of Machielsen, against closed forms where there are any."""

from itertools import pairwise

import numpy as np
import pytest
from harness import EXAMPLES, bolza
from pytest import approx
from solutions import arcs, optimum, series, solve

SQP = ("--method", "sqp")
# The grid of Table F1.
GLIDER_GRID = ("--scheme", "gauss", "--no-refine", "--intervals", 50, "--degree", 2)

# Without the wall, x = t + t^2 - 4t^3 + 2t^4 reaches 3/8 at a cost of 96.
THIRD_ORDER = """
constants: {l: 0.3}
time: {final: 1}
states: {x: {initial: 0, final: 0}, v: {initial: 1, final: -1}, a: {initial: 2, final: 2}}
controls: {u: {}}
dynamics: {x: v, v: a, a: u}
minimize: integral(u^2)/2
constraints: [{name: wall, require: x <= l}]
"""


def stream(name, *options):
    """The lines of an example's progress, each with its columns and the method's quantities."""
    head, *lines = bolza("solve", EXAMPLES / f"{name}.yaml", *SQP, *options).stderr.splitlines()
    columns = head.split()
    steps = []
    for words in map(str.split, lines):
        pairs = [*zip(columns, words, strict=False), *(w.split("=") for w in words[len(columns) :])]
        steps.append({k: v if k in ("stage", "method") else float(v) for k, v in pairs})
    return steps


def of_stage(steps, stage):
    return [step for step in steps if step["stage"] == stage and step["step"] > 0]


def only_arc(solution):
    """Its order, its ends and their jumps."""
    (arc,) = solution["phases"][0]["arcs"]
    return arc["order"], (arc.get("start", 0), arc["end"]), (arc["start_jump"], arc.get("end_jump"))


def test_the_glider_takes_ten_iterations_from_straight_flight():
    steps = stream("glider", *GLIDER_GRID)
    assert steps[0]["stage"] == "restore"
    assert steps[-1]["iter"] <= 10
    assert steps[-1]["objective"] == approx(7.3024, abs=1e-4)
    assert optimum("glider", *SQP)["iterations"] <= 12


def test_the_last_steps_are_whole_and_converge_quadratically():
    last = of_stage(stream("glider", *GLIDER_GRID), "optimize")[-3:]
    assert [step["step"] for step in last] == [1, 1, 1]
    for before, after in pairwise(last):
        assert after["direction_norm"] < 10 * before["direction_norm"] ** 2


def test_each_stage_streams_its_own_quantities():
    steps = stream("glider-load")
    assert {step["method"] for step in steps} == {"sqp"}
    restoring, newton, shifting = (of_stage(steps, s) for s in ("restore", "optimize", "sharpen"))
    assert restoring[-1]["iter"] < newton[0]["iter"] <= newton[-1]["iter"] < shifting[0]["iter"]
    assert all(a["merit"] > b["merit"] for a, b in pairwise(restoring))
    assert newton[-1]["merit"] == approx(newton[-1]["objective"], rel=1e-3)
    assert newton[-1]["working_set"] > 0 and newton[-1]["subproblem_steps"] >= 1
    assert max(step["penalty"] for step in newton) > restoring[0]["penalty"]
    assert max(step["junction_shift"] for step in shifting) > 1e-6 > shifting[-1]["junction_shift"]


def test_a_mixed_constraint_has_order_0_and_no_jumps():
    solution = optimum("force-limit", *SQP)
    assert solution["method"] == "sqp"
    assert only_arc(solution) == (0, approx((0, 0.25), abs=1e-9), (0, 0))
    times, multiplier = series(solution, "multipliers", "force")
    assert multiplier == approx(np.maximum(128 / 9 * (0.25 - times), 0), abs=1e-7)


def test_a_first_order_arc_is_entered_without_a_jump():
    solution = optimum("speed-limit", *SQP)
    assert only_arc(solution) == (1, approx((0.3, 0.7), abs=1e-9), approx((0, 0), abs=1e-6))
    times, multiplier = series(solution, "multipliers", "speed")
    inside = abs(times - 0.5) < 0.199
    assert multiplier[inside] == approx(250 / 9, rel=1e-6)


@pytest.mark.parametrize("method", ["sqp", "auto"])
@pytest.mark.parametrize("wall", [0.01, 0.05, 1 / 9, 0.16])
def test_a_second_order_arc_with_only_impulses_is_one_arc(method, wall):
    solution = optimum("bryson-denham", "--method", method, "--set", f"l={wall}")
    jump = 2 / (9 * wall**2)
    ends = approx((3 * wall, 1 - 3 * wall), abs=1e-8)
    assert only_arc(solution) == (2, ends, approx((jump, jump), rel=1e-6))


def test_a_second_order_arc_has_impulses_and_a_density(tmp_path):
    # A clamped beam under the load q sags onto a floor. It lands at a, where q*a^4 = 72*depth,
    # with the force q*a/3.
    text = """
time: {final: 1}
states: {x: {initial: 0, final: 0}, v: {initial: 0, final: 0}}
controls: {u: {}}
dynamics: {x: v, v: u}
minimize: integral(u^2/2 + 72*x)
constraints: [{name: floor, require: x >= -1/256}]
"""
    solution = optimum(text, *SQP, folder=tmp_path)
    assert only_arc(solution) == (2, approx((0.25, 0.75), abs=1e-8), approx((-6, -6), rel=1e-6))
    times, multiplier = series(solution, "multipliers", "floor")
    assert multiplier[abs(times - 0.5) < 0.249] == approx(-72, rel=1e-5)


def test_the_costate_jumps_at_a_second_order_contact_point():
    solution = optimum("bryson-denham", *SQP, "--set", "l=0.2")
    jump = 48 * (1 - 4 * 0.2)
    assert only_arc(solution) == (2, approx((0.5, 0.5), abs=1e-9), (approx(jump), None))
    times, costate = series(solution, "costates", "x")
    apart = abs(times - 0.5) > 1e-6
    assert costate[apart] == approx(np.sign(0.5 - times[apart]) * jump / 2, rel=1e-6)


def test_a_third_order_constraint_is_touched(tmp_path):
    # A unit impulse in the middle moves x there by 1/20480.
    solution = optimum(THIRD_ORDER, *SQP, folder=tmp_path)
    jump = 20480 * (3 / 8 - 0.3)
    assert only_arc(solution) == (3, approx((0.5, 0.5), abs=1e-9), (approx(jump), None))
    assert solution["objective"] == approx(96 + jump * (3 / 8 - 0.3) / 2, rel=1e-9)


def test_contact_points_with_a_gap_between_them_stay_apart(tmp_path):
    solution = optimum(THIRD_ORDER, *SQP, "--set", "l=0.2", folder=tmp_path)
    first, second = solution["phases"][0]["arcs"]
    assert first["start"] == first["end"] == approx(1 - second["start"], abs=1e-8)
    assert first["start_jump"] == approx(second["start_jump"])
    assert solution["sensitivities"]["l"] == approx(-2 * first["start_jump"])


def test_the_order_counts_the_constraints_own_time_derivatives(tmp_path):
    # In y = x - t^2 this is Bryson and Denham's problem.
    text = """
time: {final: 1}
states: {x: {initial: 0, final: 1}, v: {initial: 1, final: 1}}
controls: {u: {}}
dynamics: {x: v, v: u}
minimize: integral((u - 2)^2)/2
constraints: [{name: wall, require: x <= 1/9 + t^2}]
"""
    solution = optimum(text, *SQP, folder=tmp_path)
    assert only_arc(solution) == (2, approx((1 / 3, 2 / 3), abs=1e-8), approx((18, 18)))


def test_a_switch_is_placed_exactly(tmp_path):
    text = """
time: {final: {bounds: [0.1, 10], guess: 2}}
states: {x: {initial: 0, final: 1}, v: {initial: 0, final: 0}}
controls: {u: {bounds: [-1, 2]}}
dynamics: {x: v, v: u}
minimize: tf
"""
    switch = 3**-0.5
    found = arcs(optimum(text, *SQP, folder=tmp_path), "u")
    assert found == [approx((0, switch), abs=1e-9), approx((switch, 3 * switch), abs=1e-9)]


def test_stage_one_reaches_the_tolerance_where_a_control_is_singular():
    solution = optimum("singular-arc", *SQP)
    assert (solution["method"], solution["objective"]) == ("sqp", approx(0.375, rel=1e-5))
    assert not of_stage(stream("singular-arc"), "sharpen")


def test_stage_two_can_be_left_out():
    alone, both = (optimum("speed-limit", *SQP, "--option", f"stages={n}") for n in (1, 2))
    assert alone["objective"] == approx(125 / 18, rel=1e-6)
    assert "start_jump" not in alone["phases"][0]["arcs"][0]
    assert len(both["phases"][0]["mesh"]) < len(alone["phases"][0]["mesh"])


def test_a_tighter_structure_tolerance_refines_before_stage_two():
    def finest_grid(*options):
        return max(step["mesh"] for step in of_stage(stream("glider-load", *options), "optimize"))

    assert finest_grid("--option", "structure_tolerance=1e-5") > finest_grid()


def test_the_line_search_and_the_restoration_take_their_parameters():
    def steps(option, stage):
        return of_stage(stream("glider", *GLIDER_GRID, "--option", option), stage)

    assert min(step["step"] for step in steps("backtrack=0.3", "optimize")) == approx(0.3)
    assert min(step["penalty"] for step in steps("penalty=50", "optimize")) == 50
    assert steps("restoration=1e-6", "restore")[-1]["infeasible"] < 1e-6
    assert len(steps("restoration=10", "restore")) == 1


def test_a_stricter_armijo_rule_cuts_more_steps():
    def cut_steps(share):
        steps = of_stage(stream("servo-path", "--option", f"armijo={share}"), "optimize")
        return sum(step["step"] < 1 for step in steps)

    assert cut_steps(0.49) > cut_steps(1e-8)


def test_it_says_why_it_stops(tmp_path):
    failed = solve("glider", *SQP, *GLIDER_GRID, "--option", "mesh_iterations=3")
    assert failed["status"] == "STATUS_FAILED"
    assert "after 3 iterations" in failed["message"]
    stopped = solve("glider", *SQP, "--max-iterations", 4)
    assert (stopped["status"], stopped["iterations"]) == ("STATUS_LIMIT", 4)
    assert solve("out-of-reach", *SQP)["status"] == "STATUS_INFEASIBLE"
    downhill = """
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {}}
dynamics: {x: u}
minimize: final(x)
"""
    assert solve(downhill, *SQP, folder=tmp_path)["status"] == "STATUS_UNBOUNDED"


@pytest.mark.parametrize("option", ["stages=3", "backtrack=1", "gamma=0"])
def test_a_bad_option_is_refused_by_name(option):
    process = bolza("solve", EXAMPLES / "glider.yaml", *SQP, "--option", option)
    assert process.returncode == 2
    assert option.split("=")[0] in process.stderr


def test_a_kink_in_a_control_is_refused_with_a_method_that_fits(tmp_path):
    file = tmp_path / "fuel.yaml"
    text = (EXAMPLES / "force-limit.yaml").read_text().replace("v: u}", "v: u - 0.1*abs(u)}")
    file.write_text(text)
    process = bolza("solve", file, *SQP)
    assert process.returncode == 2
    reason, others = process.stderr.split("These can: ")
    assert "'u' passes through abs()" in reason
    first = others.split(",")[0]
    assert optimum(text, "--method", first, folder=tmp_path)["objective"] > 56 / 9
