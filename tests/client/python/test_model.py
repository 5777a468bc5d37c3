"""The modelling API, solutions as arrays, and the way back to YAML."""

import copy
import io
import math
import operator
import random

import bolza
import harness
import matplotlib
import numpy as np
import pandas
import pytest
from harness import EXAMPLES

matplotlib.use("agg")
FILES = sorted(EXAMPLES.glob("*.yaml"))


@pytest.fixture(scope="module")
def client():
    with bolza.local(program=harness.REAL_SERVER) as client:
        yield client


def trivial():
    problem = bolza.Problem()
    problem.time(final=1)
    problem.dynamics(problem.state("x", initial=0), 1)
    problem.minimize(bolza.final("x"))
    return problem


def values_of(client, expressions):
    """What the server makes of expressions of the constants a = 0.7, b = -1.3 and c = 2."""
    problem = trivial()
    symbols = [problem.constant(name, value) for name, value in zip("abc", ABC, strict=True)]
    names = np.asarray(problem.constant("out", expressions(*symbols)), dtype=object)
    constants = client.check(bolza.loads(problem.to_yaml())).constants
    return np.reshape([constants[str(name)] for name in names.flat], names.shape)


ABC = (0.7, -1.3, 2.0)


def test_random_arithmetic_means_what_it_means_in_python(client):
    def tree(dice, depth, leaves):
        if depth == 0:
            return dice.choice([*leaves, *leaves, 0, 1, -1, -2.5, 1e-7, np.float64(3), np.int64(2)])
        a, b = tree(dice, depth - 1, leaves), tree(dice, dice.randrange(depth), leaves)
        forms = [operator.add, operator.sub, operator.mul, lambda a, b: a / (2 + np.sin(b))]
        forms += [lambda a, b: -a, lambda a, b: a**2, lambda a, b: 1.5 ** -np.cos(a) * -b]
        forms += [lambda a, b: (abs(a) + 1) ** np.tanh(b), lambda a, b: a / leaves[1] / leaves[2]]
        return dice.choice(forms)(a, b)

    def trees(*leaves):
        return [tree(random.Random(seed), 4, leaves) for seed in range(300)]

    assert values_of(client, trees) == pytest.approx(trees(*ABC), rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    "function",
    [
        lambda v: np.array([[1, 0, 2], [0, -1, 0.5]]) @ v + v @ v,
        lambda v: np.cross(v, [1, 2, 3]) / np.linalg.norm(v),
        lambda v: np.linalg.norm(np.outer(v, v + 1), axis=1),
        lambda v: np.concatenate([np.diff(v), v.cumsum(), [v.prod(), v.mean(), np.dot(v, v)]]),
        lambda v: np.where(v > 0, np.exp(v), np.arctan2(v, 2)),
        lambda v: np.maximum(v, 0.9) + v.max() - np.min(v) + np.hypot(v, v[0]),
        lambda v: np.sin(np.array([v[0], v[1]])) * np.deg2rad(v[2]),
        lambda v: np.trace(np.diag(v) @ np.eye(3)) - 2**v,
    ],
)
def test_numpy_means_what_it_means_on_numbers(client, function):
    found = values_of(client, lambda *abc: function(np.array(abc).view(bolza.Array)))
    assert found == pytest.approx(function(np.array(ABC)))


def test_feedback_and_long_sums_stay_within_the_limits(client):
    def iterate(a, b, c):
        x = a
        for _ in range(200):
            x = np.sin(x) * np.cos(x) + x / c
        return [x, sum(a * k for k in range(20000))]

    assert values_of(client, iterate) == pytest.approx(iterate(*ABC))


def test_slips_are_told_at_once():
    problem = bolza.Problem()
    x, q = problem.state("x"), problem.state("q", 3)
    for message, slip in {
        "bolza.between": lambda: 0 <= x <= 1,
        "not those of math": lambda: math.sin(x),
        "no function 'floor'": lambda: np.floor(q),
        "is a comparison": lambda: problem.require(x + 1),
        "outside the functional": lambda: bolza.final(x == 1),
        "use bolza.where": lambda: x + (x > 1),
        r"shape \(2,\), not \(3,\)": lambda: problem.dynamics(q, [1, 2]),
        "is no state": lambda: problem.dynamics(x + 1, 2),
        "NaN": lambda: x + math.nan,
        "a range": lambda: problem.control("u", bounds=1),
    }.items():
        with pytest.raises((TypeError, ValueError), match=message):
            slip()


@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_every_example_goes_back_to_yaml(client, path):
    problem = client.parse(path)
    assert client.parse(bolza.loads(problem.to_yaml())).message == problem.message


def test_any_text_and_every_option_go_back_to_yaml(client):
    for text in ["null", "a: b # c", "- [x", "'\"\\", "é😀\n\t\x85\u2028 end", "*a", "1e3", "a, b"]:
        problem = trivial()
        problem.message.name = problem.message.description = text
        problem.require("x <= max(2, 3)", name=text, fraction=(0, 0.5))
        problem.constant("on", 1)
        problem.solver(tolerance=1e-8, refine=False, scheme="gauss", set={"on": 2}, random_guess=0)
        assert client.parse(bolza.loads(problem.to_yaml())).message == problem.message


def test_vectors_with_a_closed_form(client):
    problem = bolza.Problem()
    goal = problem.constant("goal", [[1, 2], [3, -4]])
    problem.time(final=2)
    q = problem.state("q", (2, 2), initial=0, final=goal, guess=[np.zeros((2, 2)), np.ones((2, 2))])
    u = problem.control("u", (2, 2), bounds=(-10, [10, 20]))
    problem.dynamics(q, u)
    problem.require(q[0] <= 5, name="cap")
    problem.minimize(bolza.integral((u**2).sum()))
    solution = client.solve(copy.deepcopy(problem), set={"goal": [[2, 2], [3, -4]]})
    assert solution.objective == pytest.approx(33 / 2)
    assert solution.value(q, 1) == pytest.approx(np.array([[1, 1], [1.5, -2]]), abs=1e-6)
    assert solution.costate("q", [0, 2])[1] == pytest.approx(-np.array([[2, 2], [3, -4]]), abs=1e-5)
    assert np.array_equal(solution["q"], solution[q]) and solution[q].shape[1:] == (2, 2)
    assert solution.hamiltonian(0.3) == pytest.approx(-33 / 4, rel=1e-5)
    assert solution.multiplier("cap", 1) == pytest.approx([0, 0], abs=1e-5)


def test_phases_tables_and_parameters(client):
    problem = bolza.Problem()
    rate = problem.table("rate", np.array([0, 10]), [1, 21], "linear")
    grid = problem.table("grid", [[0, 1], [0, 2]], np.array([[0, 2], [1, 3]]))
    p = problem.parameter("p", bounds=(0, None))
    x = problem.state("x", initial=0)
    first, second = problem.phase("first", final=1), problem.phase("second", duration=(1, 3))
    first.dynamics(x, rate(bolza.t))
    second.state("x", initial=first.final(x) + p)
    u = second.control("u")
    second.dynamics(x, u)
    problem.minimize(second.integral((u - 1) ** 2) + (p - grid(0.5, 1)) ** 2 + second.tf)
    solution = client.solve(problem)
    assert solution[p] == pytest.approx(1.5, abs=1e-5) and solution.tf == pytest.approx(2, abs=1e-5)
    assert solution.value(x, 1, phase="first") == pytest.approx(2)
    assert solution.value(x, 1) == pytest.approx(3.5, abs=1e-5)
    assert np.isnan(solution.value(u, 0.5))
    with pytest.raises(ValueError, match="outside"):
        solution.value(x, [1, 2.5])
    with pytest.raises(KeyError, match="only: x, u"):
        solution.value("y")


def test_a_field_with_a_closed_form(client):
    problem = bolza.Problem()
    problem.time(final=0.1)
    w = problem.field("w", "x", (0, 1))
    w.initial(bolza.sin(bolza.pi * w.axis))
    w.boundary(bolza.at(0, w) == 0, bolza.at(1, w) == 0)
    w.weak(bolza.across(w.d("t") * w.test + w.d("x") * w.test.d("x")) == 0)
    problem.minimize(bolza.final(bolza.across(w**2)))
    solution = client.solve(problem, tolerance=1e-4)
    field = solution.fields["w"]
    exact = np.outer(np.exp(-(np.pi**2) * field.times), np.sin(np.pi * field.places))
    assert field.values == pytest.approx(exact, abs=1e-3)
    assert solution.plot().axes[0].get_ylabel() == "x"


@pytest.mark.parametrize("name", ["goddard-three-phase", "force-limit"])
@pytest.mark.parametrize("scheme", ["radau", "gauss"])
def test_values_are_those_of_the_command(name, scheme, tmp_path):
    flags = ["--json", "--csv", tmp_path / "csv", "--samples", 101, "--scheme", scheme]
    solution = bolza.Solution.from_json(
        harness.bolza("solve", EXAMPLES / f"{name}.yaml", *flags).stdout
    )
    expected = pandas.read_csv(tmp_path / "csv", index_col="t")
    found = solution.to_frame(expected.index)
    pandas.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-10, atol=1e-10)


def test_plot_and_save(client, tmp_path):
    solution = client.solve(EXAMPLES / "cart.yaml", set={"vmax": 0.9})
    figure = solution.plot(costates=True)
    titles = [panel.get_title() for panel in figure.axes]
    assert titles == ["x", "v", "u", "costate of x", "costate of v"]
    assert figure.axes[1].lines[0].get_ydata().max() == pytest.approx(0.9, abs=1e-5)
    assert len(figure.axes[1].patches) == len(solution.arcs) > 0
    assert figure.axes[2].get_ylim()[1] > 4 and np.ptp(figure.axes[3].get_ylim()) > 0.1
    figure.savefig(io.BytesIO())
    solution.save(tmp_path / "first.json")
    assert bolza.Solution.load(tmp_path / "first.json").proto == solution.proto
    flags = ["--set", "vmax=0.9", "--warm-start", tmp_path / "first.json"]
    assert harness.bolza("solve", EXAMPLES / "cart.yaml", *flags).returncode == 0
