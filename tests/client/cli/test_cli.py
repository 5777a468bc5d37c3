"""The command line, in process and through the real server."""

import csv
import json
import os
import pty
import re
import select
import signal
import socket
import subprocess

import numpy as np
import pytest
from harness import BOLZA, EXAMPLES, SMALL, bolza, environment, solution_of, verdict, wait_until
from scipy.integrate import cumulative_trapezoid

with (EXAMPLES / "expected.tsv").open() as table:
    FIXED = [row for row in csv.DictReader(table, delimiter="\t") if row["group"] == "fixed"]

# A solve that takes long enough to be interrupted.
LONG = [EXAMPLES / "free-flying-robot.yaml", "--intervals", 20000, "--no-refine"]


@pytest.fixture(params=["in process", "remote"])
def where(request, lab):
    return ["--server", lab.real_server().address] if request.param == "remote" else []


def without_times(text):
    return re.sub(r'"solve_seconds":[^,]*|[\d.]+ m?s$| +\d+\.\d{3} ', "", text, flags=re.MULTILINE)


@pytest.mark.parametrize("row", FIXED, ids=lambda row: row["problem"])
def test_fixed_meshes_through_the_server(lab, row):
    command = ["solve", EXAMPLES / f"{row['problem']}.yaml", "--json", *row["options"].split()]
    solution = solution_of(lab.real_server().bolza(*command))
    assert solution["status"].endswith(tuple(row["status"].split("|")))
    assert solution["objective"] == pytest.approx(float(row["objective"]), rel=float(row["within"]))


def test_in_process_and_remote_give_the_same_output(lab):
    server = lab.real_server()
    wrong = lab.folder / "wrong.yaml"
    wrong.write_text(SMALL.read_text().replace("v: u}", "v: uu}"))
    for command in (
        ["solve", SMALL],
        ["solve", SMALL, "--json"],
        ["solve", SMALL, "--csv", "-"],
        ["solve", SMALL, "--max-iterations", 2],
        ["solve", SMALL, "--degree", 9],
        ["solve", wrong],
        ["check", SMALL],
        ["check", wrong],
    ):
        here, there = bolza(*command), server.bolza(*command)
        assert here.returncode == there.returncode
        assert without_times(here.stdout) == without_times(there.stdout)
        assert without_times(here.stderr) == without_times(there.stderr)
    assert re.match(r".*wrong.yaml:10:21: .*uu.*did you mean 'u'", here.stderr)
    assert (here.returncode, here.stdout) == (2, "")


def test_a_pipe_gets_a_line_for_each_iteration_and_a_summary(where):
    solved = bolza("solve", SMALL, *where)
    assert solved.returncode == 0
    assert solved.stdout.startswith("double-integrator: OPTIMAL")
    for line in ("objective +2.40331", "final time +1\n", "verification +passed", "arcs +u lower"):
        assert re.search(line, solved.stdout)
    shown = {int(line.split()[0]) for line in solved.stderr.splitlines()[1:]}
    assert shown >= set(range(1, int(re.search(r"(\d+) iterations", solved.stdout)[1]) + 1))
    assert "\x1b" not in solved.stderr
    assert bolza("solve", SMALL, "--quiet", "--json", *where).stderr == ""


def test_a_terminal_gets_a_table_that_is_redrawn(lab):
    command = [BOLZA, "solve", SMALL, "--option", "seconds=0.5", "--option", "iterations=2000"]
    ours, theirs = pty.openpty()
    env = environment(TERM="xterm", BOLZA_SERVER=lab.fake_server().address)
    with subprocess.Popen(command, stderr=theirs, stdout=theirs, env=env):
        os.close(theirs)
        screen = b""
        while b"final time" not in screen:
            screen += os.read(ours, 65536)
    os.close(ours)
    last = re.split(rb"\x1b\[\d+A", screen)[-1].decode()
    rows = [int(line.split()[0]) for line in last.splitlines() if " optimize " in line]
    assert (len(rows), rows[0], rows) == (16, 1, sorted(rows))
    assert f" {rows[-1]} iterations" in last


def test_the_command_line_wins_over_the_file_only_where_it_speaks(lab, where):
    file = lab.folder / "options.yaml"
    file.write_text(SMALL.read_text() + "solver: {intervals: 7, degree: 2, refine: false}\n")

    def mesh(*flags):
        phase = solution_of(bolza("solve", file, "--json", *flags, *where))["phases"][0]
        return len(phase["mesh"]) - 1, len(phase["points"]), phase["scheme"]

    assert mesh() == (7, 2, "SCHEME_RADAU")
    assert mesh("--degree", 5, "--degree", 4, "--scheme", "gauss") == (7, 4, "SCHEME_GAUSS")
    loose = solution_of(bolza("solve", "--set", "a=10", SMALL, "--json", *where))
    assert loose["objective"] == pytest.approx(2, rel=1e-6)


def test_a_warm_start_reads_the_json(lab, where):
    flags = [
        EXAMPLES / "free-flying-robot.yaml",
        "--json",
        "--no-refine",
        "--intervals",
        30,
        *where,
    ]
    cold = bolza("solve", *flags)
    (lab.folder / "cold.json").write_text(cold.stdout)
    warm = solution_of(bolza("solve", *flags, "--warm-start", lab.folder / "cold.json"))
    assert warm["objective"] == pytest.approx(solution_of(cold)["objective"], rel=1e-6)
    assert warm["iterations"] < solution_of(cold)["iterations"]


@pytest.mark.parametrize("objective", ["integral(u^2)/2", "tf"])
def test_another_program_can_replay_the_control_from_the_csv(tmp_path, objective):
    text = SMALL.read_text().replace("integral(u^2)/2", objective)
    if objective == "tf":  # Then the control jumps from one bound to the other.
        text = text.replace("{final: 1}", "{final: {bounds: [0.1, 5], guess: 1}}")
    (tmp_path / "p.yaml").write_text(text)
    solution = solution_of(bolza("solve", "p.yaml", "--json", "--csv", "p.csv", cwd=tmp_path))
    rows = np.genfromtxt(tmp_path / "p.csv", delimiter=",", names=True)
    assert rows.dtype.names == ("t", "x", "v", "u")
    assert np.all(np.diff(rows["t"]) > 0) and np.all(np.abs(rows["u"]) <= 2.5)
    t = np.linspace(0, solution["phases"][0]["mesh"][-1], 2_000_001)
    v = 1 + cumulative_trapezoid(np.interp(t, rows["t"], rows["u"]), t, initial=0)
    assert np.interp(rows["t"], t, v) == pytest.approx(rows["v"], abs=1e-5)
    assert [np.trapezoid(v, t), v[-1]] == pytest.approx([0, 0], abs=1e-5)


def test_samples_are_evenly_spaced():
    lines = bolza("solve", SMALL, "--csv", "-", "--samples", 5).stdout.splitlines()
    assert [line.split(",")[0] for line in lines] == ["t", "0", "0.25", "0.5", "0.75", "1"]


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ([], "Usage"),
        (["slove", SMALL], "did you mean 'solve'"),
        (["solve"], "FILE"),
        (["solve", "absent.yaml"], "absent.yaml"),
        (["solve", SMALL, "--tolerence", "1"], "did you mean '--tolerance'"),
        (["solve", SMALL, "--tolerance", "small"], "'small' is not a number"),
        (["solve", SMALL, "--intervals", "2.5"], "whole number"),
        (["solve", SMALL, "--intervals", "0"], "intervals"),
        (["solve", SMALL, "--random-guess", "-1"], "whole number"),
        (["solve", SMALL, "--scheme", "euler"], "radau or gauss"),
        (["solve", SMALL, "--method", "imp"], "imp"),
        (["solve", SMALL, "--set", "a"], "NAME=VALUE"),
        (["solve", SMALL, "--set", "b=1"], "'b'"),
        (["solve", SMALL, "--set", "a=\udcff"], "UTF-8"),
        (["solve", SMALL, "--warm-start", SMALL], "is not the --json"),
        (["solve", SMALL, "--csv", "absent/out.csv"], "cannot write"),
        (["solve", SMALL, "--csv", "out.csv", "--samples", "1"], "--samples"),
        (["solve", SMALL, "--csv", "-", "--json"], "standard output"),
    ],
)
def test_bad_input_is_named_before_any_work(tmp_path, arguments, reason):
    refused = bolza(*arguments, cwd=tmp_path)
    assert (refused.returncode, refused.stdout, list(tmp_path.iterdir())) == (2, "", [])
    assert reason in refused.stderr
    assert " optimize " not in refused.stderr


def test_a_server_that_cannot_be_reached_is_exit_3():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        for command in (["solve", SMALL], ["submit", SMALL], ["watch", "a"], ["list"], ["health"]):
            refused = bolza(*command, "--retry", 0.1, env={"BOLZA_SERVER": address})
            assert (refused.returncode, refused.stdout) == (3, "")
            assert f"cannot reach {address}" in refused.stderr


def test_a_submission_whose_answer_is_lost_makes_one_job(lab):
    server = lab.fake_server()
    host, port = server.address.split(":")
    with socket.create_server(("127.0.0.1", 0)) as proxy:
        # The first address carries the request to the server, and never the answer back.
        addresses = f"127.0.0.1:{proxy.getsockname()[1]},{server.address}"
        submit = lab.bolza("submit", SMALL, "--server", addresses, "--retry", 90)
        with proxy.accept()[0] as near, socket.create_connection((host, int(port))) as far:
            sent = b""
            while b"minimize" not in sent:
                for source in select.select([near, far], [], [])[0]:
                    data = source.recv(65536)
                    (far if source is near else near).sendall(data)
                    sent += data if source is near else b""
            wait_until(server.api().jobs, "the request to arrive")
    assert submit.wait() == 0
    assert "trying again" in submit.log
    assert [job.id for job in server.api().jobs()] == [submit.output.strip()]


def test_the_life_of_a_job(lab):
    server = lab.real_server()
    assert server.bolza("health").returncode == 0
    job = server.bolza("submit", SMALL, "--request-id", "mine").stdout
    assert re.fullmatch(r"\w+\n", job)
    assert server.bolza("submit", SMALL, "--request-id", "mine").stdout == job
    job = job.strip()
    result = server.bolza("result", job, "--json")
    assert (result.returncode, result.stdout) == (0, server.bolza("watch", job, "--json").stdout)
    assert re.search(rf"{job} +optimal +2.40331.* double-integrator", server.bolza("list").stdout)

    slow = server.bolza("submit", *LONG).stdout.strip()
    assert server.bolza("result", slow, "--no-wait").returncode == 3
    assert server.bolza("delete", slow).returncode == 3
    assert [
        j["id"] for j in json.loads(server.bolza("list", "--json", "--limit", 1).stdout)["jobs"]
    ] == [slow]
    assert server.bolza("cancel", slow).returncode == 0
    assert server.bolza("result", slow).returncode == 1
    assert server.bolza("delete", job, "absent", slow).returncode == 2
    assert json.loads(server.bolza("list", "--json").stdout)["jobs"] == []


def test_ctrl_c_cancels_a_solve_and_keeps_the_best_point(lab, where):
    solve = lab.bolza("solve", *LONG, "--json", *where)
    wait_until(lambda: " optimize " in solve.log)
    solve.signal(signal.SIGINT)
    assert solve.wait() == 1
    solution = json.loads(solve.output)
    assert solution["status"] == "STATUS_CANCELLED"
    assert solution["phases"][0]["states"]


def test_ctrl_c_only_detaches_a_watch(lab):
    server = lab.fake_server()
    api = server.api()
    job = api.submit(gate=lab.folder / "gate")
    watch = lab.bolza("watch", job, "--server", server.address)
    wait_until(lambda: " optimize " in watch.log)
    watch.signal(signal.SIGINT)
    assert watch.wait() == 130
    (lab.folder / "gate").touch()
    assert verdict(api.result(job)) == "OPTIMAL"
