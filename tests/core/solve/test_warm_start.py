"""Solves that start from an earlier solution."""

import copy
import json
import random

import numpy as np
import pytest
from harness import EXAMPLES, bolza
from pytest import approx
from solutions import optimum, series, solve


@pytest.fixture
def start_from(tmp_path):
    def options(solution):
        (tmp_path / "old.json").write_text(json.dumps(solution))
        return "--warm-start", tmp_path / "old.json"

    return options


def mesh(solution):
    return np.array(solution["phases"][0]["mesh"])


@pytest.mark.parametrize(
    "name, change",
    [
        ("servo-path", "amax=3.03"),  # Corners and jumps of mixed constraints.
        ("goddard", "mf=0.606"),  # A singular arc, and a state's bound that moves.
        ("robot-arm", "L=5.05"),  # Bangs.
        ("hang-glider", "uc=2.525"),
        ("delta3-ascent", "CD=0.505"),  # Phases.
    ],
)
def test_a_small_change_takes_a_few_steps(start_from, name, change):
    cold = optimum(name, "--set", change)
    warm = optimum(name, "--set", change, *start_from(optimum(name)))
    assert warm["objective"] == approx(cold["objective"], rel=1e-6)
    assert warm["iterations"] <= 5


def test_no_change_takes_no_step(start_from):
    old = optimum("servo-path")
    warm = optimum("servo-path", *start_from(old))
    assert warm.get("iterations", 0) <= 1 and mesh(warm) == approx(mesh(old), abs=1e-6)


BRAKING = """
constants: {brake: 2}
time: {final: {bounds: [0.1, 10], guess: 2}}
states: {x: {initial: 0, final: 1}, v: {initial: 0, final: 0}}
controls: {u: {bounds: [-brake, 1]}}
dynamics: {x: v, v: u}
minimize: tf"""


def test_the_mesh_moves_with_a_bang_through_many_changes(tmp_path, start_from):
    first = solution = optimum(BRAKING, folder=tmp_path)
    for brake in 2 * 1.05 ** np.arange(1, 13):
        options = ("--set", f"brake={brake}", *start_from(solution))
        solution = optimum(BRAKING, *options, folder=tmp_path)
        time = np.sqrt(2 * (1 + 1 / brake))
        assert solution["objective"] == approx(time, rel=1e-6) and solution["iterations"] <= 4
        assert np.abs(mesh(solution) / time - brake / (1 + brake)).min() < 3e-4
    assert len(mesh(solution)) == len(mesh(first))


def test_the_mesh_moves_with_a_corner_in_time_but_keeps_a_breakpoint(tmp_path, start_from):
    text = """
constants: {peak: 2}
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {bounds: [-1, 1]}}
dynamics: {x: "u + if(t < 0.5, 0, 1)"}
minimize: integral((u - peak*sin(pi*t))^2)"""
    old = optimum(text, folder=tmp_path)
    warm = optimum(text, "--set", "peak=2.1", *start_from(old), folder=tmp_path)
    corner = np.arcsin(1 / 2.1) / np.pi
    (arc,) = warm["phases"][0]["arcs"]
    assert (arc["start"], arc["end"]) == approx((corner, 1 - corner), abs=1e-4)
    assert warm["iterations"] <= 3 and len(mesh(warm)) == len(mesh(old))
    assert 0.5 in mesh(warm) and np.abs(mesh(warm) - corner).min() < 3e-4


def test_a_kept_mesh_does_not_move(start_from):
    options = ("--no-refine", "--intervals", 40)
    old = solve("double-integrator", *options)
    options += ("--set", "a=2.52")
    cold = solve("double-integrator", *options)
    warm = solve("double-integrator", *options, *start_from(old))
    assert mesh(warm) == approx(mesh(cold), abs=1e-15)
    assert warm["objective"] == approx(cold["objective"], rel=1e-7)


def test_a_fine_kept_mesh_ends_as_well_as_from_a_guess(start_from):
    options = ("--no-refine", "--intervals", 1000)
    start = start_from(optimum("bryson-denham", *options))
    warm = optimum("bryson-denham", *options, "--set", "l=0.112", *start)
    assert warm["objective"] == approx(4 / (9 * 0.112), rel=1e-6)


@pytest.mark.parametrize(
    "method", ["auto", "ipm", "sqp", "scgra", "pdp", "centers", "feasible-directions"]
)
def test_a_change_may_leave_the_old_solution_outside_a_domain(tmp_path, start_from, method):
    text = """
constants: {floor: -1}
time: {final: 1}
states: {x: {initial: 0}}
controls: {u: {bounds: [-2, 2], guess: 0.5}}
dynamics: {x: u}
minimize: integral(u^2/2 - log(u - floor))"""
    options = ("--method", method, "--tolerance", 1e-3)
    start = start_from(optimum(text, *options, folder=tmp_path))
    warm = optimum(text, *options, "--set", "floor=0.7", *start, folder=tmp_path)
    u = (0.7 + np.sqrt(0.7**2 + 4)) / 2
    assert warm["objective"] == approx(u**2 / 2 - np.log(u - 0.7), rel=1e-3)


def test_a_narrow_miss_splits_few_intervals(start_from):
    old = optimum("hang-glider")
    change = f"c1={1.01 * old['constants']['c1']}"
    warm = optimum("hang-glider", "--set", change, *start_from(old))
    assert 0 < len(mesh(warm)) - len(mesh(old)) <= 5 and warm["iterations"] <= 4


@pytest.mark.parametrize("method", ["auto", "sqp"])
def test_exact_junctions_are_moved_directly(start_from, method):
    options = ("--method", method, "--set", "l=0.12", *start_from(optimum("bryson-denham")))
    warm = optimum("bryson-denham", *options)
    assert warm["method"] == "sqp" and warm["iterations"] <= 5
    assert warm["objective"] == approx(4 / (9 * 0.12), rel=1e-10)
    (arc,) = warm["phases"][0]["arcs"]
    assert (arc["start"], arc["end"]) == approx((0.36, 0.64), abs=1e-9)


@pytest.mark.parametrize("wall, objective", [(0.2, 2.24), (0.3, 2)])
def test_an_arc_may_become_a_contact_or_vanish(start_from, wall, objective):
    warm = optimum("bryson-denham", "--set", f"l={wall}", *start_from(optimum("bryson-denham")))
    assert warm["objective"] == approx(objective, rel=1e-6)


def test_a_minimum_that_has_become_a_saddle_is_left(tmp_path, start_from):
    text = """
constants: {load: 9}
time: {final: 1}
states: {x: {initial: 0, final: 0}}
controls: {u: {}}
dynamics: {x: u}
minimize: integral(1 + u^2 - load*x^2 + x^4)"""
    straight = optimum(text, folder=tmp_path)
    assert straight["objective"] == approx(1)
    cold = optimum(text, "--set", "load=11", folder=tmp_path)
    warm = optimum(text, "--set", "load=11", *start_from(straight), folder=tmp_path)
    assert warm["objective"] == approx(cold["objective"], rel=1e-6) and warm["objective"] < 0.8


def test_a_change_too_large_to_track_returns_to_a_coarse_mesh(start_from):
    options = ("--tolerance", 1e-4)
    start = start_from(optimum("quadrotor-min-time", *options))
    options += ("--set", "wmax=630")
    cold = optimum("quadrotor-min-time", *options)
    warm = bolza("solve", EXAMPLES / "quadrotor-min-time.yaml", *options, *start, "--json")
    assert json.loads(warm.stdout)["objective"] == approx(cold["objective"], rel=1e-4)
    meshes = [int(line.split()[6]) for line in warm.stderr.splitlines() if " ipm" in line]
    assert meshes[0] > 32 and 16 in meshes[:30]


def test_a_control_follows_its_bound(start_from):
    options = ("--set", "Tmax=3.6", "--max-iterations", 0, *start_from(optimum("goddard")))
    assert series(solve("goddard", *options), "controls", "T")[1][0] == approx(3.6, rel=1e-4)


def spoil(phase, rng):
    """Changes what a warm start reads beyond the trajectory."""
    odd = [-1, 0, 1e-13, rng.random(), rng.random(), 1, 1e300, "NaN", "Infinity"]
    for _ in range(rng.randint(1, 4)):
        arc = rng.choice(phase["arcs"])
        phase["arcs"].append(dict(arc, upper=rng.random() < 0.5))
        rng.choice(phase["arcs"])[rng.choice(["start", "end", "start_jump"])] = rng.choice(odd)
    phase["controls"][0]["held_intervals"] = [rng.randint(-5, 300) for _ in range(5)]
    limited = rng.choice(phase["constraints"] + phase["states"])
    limited[rng.choice(["lower", "upper"])] = rng.choice(odd)
    values = rng.choice(phase["constraints"])["values"]
    values[rng.randrange(len(values))] = rng.choice(odd)
    del values[len(values) - rng.randint(0, 1) :]


@pytest.mark.parametrize("name", ["bryson-denham", "servo-path"])
def test_spoilt_hints_cost_only_time(start_from, name):
    good = optimum(name)
    for seed in range(15):
        old = copy.deepcopy(good)
        spoil(old["phases"][0], random.Random(seed))
        assert optimum(name, *start_from(old))["objective"] == approx(good["objective"], rel=2e-6)
