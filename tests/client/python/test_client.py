"""The Python clients, against the real server and the one whose solver misbehaves on request."""

import asyncio
import os
import re
import signal
import sys
import threading
from pathlib import Path

import bolza
import harness
import pytest
from harness import ANN, BOB, EXAMPLES, REAL_SERVER, ROOT, SMALL, wait_until

FAKE = bolza.Problem("fake")


@pytest.fixture(autouse=True)
def no_settings(monkeypatch):
    for name in [name for name in os.environ if name.startswith("BOLZA_")]:
        monkeypatch.delenv(name)


def python(lab, code):
    env = {"PYTHONPATH": str(ROOT / "client/python"), "BOLZA_SERVER_PROGRAM": str(REAL_SERVER)}
    return lab.add(harness.Process(lab.folder, sys.executable, "-uc", code, env=env))


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


def test_the_version_is_the_programs():
    assert harness.bolza("--version").stdout.split() == ["bolza", bolza.__version__]


def test_solve_gives_what_the_command_gives(lab):
    path = EXAMPLES / "glider.yaml"
    solution = bolza.Client(lab.real_server().address).solve(bolza.load(path))
    expected = harness.solution_of(harness.bolza("solve", path, "--json"))
    assert solution.status == "optimal" and solution.objective == expected["objective"]


def test_the_life_of_a_job(lab):
    client = bolza.Client(lab.real_server().address)
    job = client.submit(SMALL, request_id="one", progress_samples=10)
    assert client.submit(SMALL, request_id="one", progress_samples=10).id == job.id
    with pytest.raises(bolza.Conflict):
        client.submit(SMALL, request_id="one")
    steps = list(client.watch(job))
    solution = client.result(job.id)
    assert steps[-1].iteration == solution.iterations and steps[-1].stage == "verifying"
    assert steps[0].trajectory[0]["u"].shape == (10,)
    assert client.get(job).objective == solution.objective
    assert client.list(state="done") == [client.get(job)] and client.list(state="queued") == []
    client.delete(job)
    with pytest.raises(bolza.NotFound):
        client.result(job)


def test_options_reach_the_solver(lab):
    client = bolza.Client(lab.real_server().address)
    fixed = client.solve(SMALL, intervals=7, degree=2, scheme="gauss", refine=False, set={"a": 3})
    phase = fixed.proto.phases[0]
    assert (len(phase.mesh), len(phase.points), fixed.constants["a"]) == (8, 2, 3)
    assert phase.points[-1] < 1
    cold = client.solve(SMALL)
    assert client.solve(SMALL, warm_start=cold).iterations < cold.iterations
    assert client.solve(SMALL, max_iterations=1).status is bolza.Status.LIMIT
    with pytest.raises(TypeError, match="did you mean 'tolerance'"):
        client.solve(SMALL, tolerence=1e-3)
    with pytest.raises(TypeError, match="'intervals' is wrong"):
        client.solve(SMALL, intervals="many")
    with pytest.raises(bolza.InvalidProblem, match="degree"):
        client.solve(SMALL, degree=9)


def test_a_mistake_has_its_place(lab):
    text = (EXAMPLES / "cart.yaml").read_text().replace("<= vmax", "<= vmx")
    with pytest.raises(bolza.InvalidProblem, match="mine.yaml:17:33: unknown name") as caught:
        bolza.Client(lab.real_server().address).solve(bolza.loads(text, name="mine.yaml"))
    assert (caught.value.line, caught.value.column, caught.value.suggestion) == (17, 33, "vmax")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_table_files_go_with_the_problem_but_only_from_its_folder(lab, encoding):
    folder = lab.folder / "problem"
    folder.mkdir()
    for path in (folder / "data.csv", lab.folder / "private.csv"):
        path.write_text("0,1\n1,3\n")
    text = "tables: {f: {file: NAME}}\ntime: {final: 1}\nstates: {x: {initial: 0}}\n"
    text += "dynamics: {x: f(t)}\nminimize: final(x)\n"
    client, path = bolza.Client(lab.real_server().address), folder / "p.yaml"
    path.write_text(text.replace("NAME", "data.csv"), encoding)
    assert client.solve(path).objective == pytest.approx(2)
    for name in ("../private.csv", str(lab.folder / "private.csv"), "missing.csv"):
        path.write_text(text.replace("NAME", name), encoding)
        assert not bolza.load(path).table_files
        with pytest.raises(bolza.InvalidProblem, match="p.yaml:1:"):
            client.solve(path)


def test_cancel_list_and_large_results(lab):
    client = bolza.Client(lab.fake_server().address)
    job = client.submit(FAKE, options={"gate": lab.folder / "never"})
    next(client.watch(job))
    with pytest.raises(bolza.Conflict):
        client.delete(job)
    client.cancel(job)
    assert client.result(job).status == "cancelled"
    assert client.solve(FAKE, options={"bytes": 6e6}).proto.ByteSize() >= 6e6
    ids = [client.submit(FAKE).id for _ in range(505)]
    assert len(client.list()) == 507 and len(client.list(limit=3)) == 3
    assert set(ids) <= {job.id for job in client.list()}


def test_progress_bar_and_callback(lab, capsys):
    client, steps = bolza.Client(lab.real_server().address), []
    client.solve(SMALL, progress=steps.append)
    client.solve(SMALL)
    assert steps and capsys.readouterr().err == ""
    client.solve(SMALL, progress=True)
    assert re.search(r"iteration.*\r\[#{20}\] optimal, objective 2\.4033", capsys.readouterr().err)


def test_tokens_and_limits(lab, tokens, monkeypatch):
    address = lab.fake_server("--tokens", tokens, "--max-time", "10").address
    for token in (None, "wrong"):
        with pytest.raises(bolza.AccessDenied):
            bolza.Client(address, token=token).list()
    job = bolza.Client(address, token=ANN).submit(FAKE)
    with pytest.raises(bolza.NotFound):
        bolza.Client(address, token=BOB).get(job)
    monkeypatch.setenv("BOLZA_SERVER", address)
    monkeypatch.setenv("BOLZA_TOKEN", ANN)
    assert bolza.Client().get(job).id == job.id
    with pytest.raises(bolza.LimitExceeded, match="--max-time"):
        bolza.Client().submit(FAKE, time_limit=100)


def test_mutual_tls(lab, certificates):
    flags = ["--tls-cert", certificates / "server.pem", "--tls-key", certificates / "server.key"]
    address = lab.real_server(*flags, "--tls-client-ca", certificates / "ca.pem").address
    ours = {"client_cert": certificates / "ann.pem", "client_key": certificates / "ann.key"}
    assert bolza.Client(address, ca=certificates / "ca.pem", **ours).solve(SMALL).optimal
    for settings in (
        {},
        {"ca": certificates / "ca.pem"},
        {"ca": certificates / "other.pem"} | ours,
    ):
        with pytest.raises(bolza.Unavailable, match=f"cannot reach {address}"):
            bolza.Client(address, connect_time=0, **settings).list()


def test_the_next_address_takes_over(lab):
    gone, server = lab.fake_server(), lab.fake_server()
    gone.stop()
    assert bolza.Client(f"{gone.address}, {server.address}", connect_time=0).list() == []


@pytest.mark.parametrize("form", ["blocking", "asyncio"])
def test_a_watch_rides_out_a_crash(lab, form):
    server, gate = lab.fake_server("--data", lab.folder / "data"), lab.folder / "gate"
    client = bolza.Client(server.address)
    job, events = client.submit(FAKE, options={"gate": gate}), []
    restart = threading.Thread(target=lambda: (server.kill(), server.start()))

    def note(event):
        events.append(event)
        if len(events) == 3:
            restart.start()
        if event.started.attempt == 2:
            gate.touch()

    async def follow():
        async with bolza.AsyncClient(server.address) as client:
            async for event in client.events(job):
                note(event)

    if form == "asyncio":
        asyncio.run(follow())
    else:
        for event in client.events(job):
            note(event)
    restart.join()
    assert harness.outline(events) == ["started", "interrupted", "started", "finished"]
    assert {step.attempt for step in client.watch(job)} == {1, 2}


def test_the_asyncio_client(lab):
    async def main(address):
        async with bolza.AsyncClient(address) as client:
            first, second = await asyncio.gather(
                client.solve(SMALL), client.solve(EXAMPLES / "cart.yaml")
            )
            assert first.optimal and second.objective == pytest.approx(4 / 3 * 3.6**0.25)
            job = await client.submit(SMALL)
            assert [step async for step in client.watch(job)][-1].iteration == first.iterations
            assert (await client.result(job)).objective == (await client.get(job)).objective
            await client.delete(await client.cancel(job))
            assert len(await client.list()) == 2 and (await client.check(SMALL)).phases
            with pytest.raises(bolza.InvalidProblem, match="empty") as caught:
                await client.solve(bolza.loads(""))
            assert caught.value.file == "problem"

    asyncio.run(main(lab.real_server().address))


def test_cancelling_a_task_cancels_its_job(lab):
    async def main(address):
        async with bolza.AsyncClient(address) as client:
            started = asyncio.Event()
            options = {
                "options": {"gate": lab.folder / "never"},
                "progress": lambda _: started.set(),
            }
            task = asyncio.create_task(client.solve(FAKE, **options))
            await started.wait()
            task.cancel()
            with pytest.raises(asyncio.CancelledError):
                await task
            assert (await client.result((await client.list())[0])).status == "cancelled"

    asyncio.run(main(lab.fake_server().address))


def test_ctrl_c_cancels_a_solve_and_keeps_a_sweep(lab):
    server = lab.fake_server("--threads", 1)
    program = python(
        lab,
        f"""import bolza, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
client, slow = bolza.Client("{server.address}"), dict(options=dict(seconds=600))
try:
    client.solve(bolza.Problem(), progress=lambda _: print("running"), **slow)
except KeyboardInterrupt:
    print(*(p.status for p in client.sweep(bolza.Problem(), dict(a=[1, 2]), parallel=1, **slow)))
""",
    )
    client = bolza.Client(server.address)
    wait_until(lambda: "running" in program.output)
    program.signal(signal.SIGINT)
    wait_until(lambda: [job.state for job in client.list()] == ["running", "done"])
    program.signal(signal.SIGINT)
    assert program.wait() == 0 and program.output.endswith("cancelled skipped\n")
    assert [job.status for job in client.list()] == ["cancelled", "cancelled"]


def test_a_local_server_is_private_and_ends_with_its_client(monkeypatch):
    monkeypatch.setenv("BOLZA_TLS", "1")  # Meant for another server.
    with bolza.local(program=REAL_SERVER, threads=1) as client:
        assert client.solve(SMALL).optimal
        with pytest.raises(bolza.AccessDenied):
            bolza.Client(client.address, tls=False).list()
    assert not is_running(client.pid)
    with pytest.raises(bolza.Unavailable, match="closed"):
        client.list()
    with pytest.raises(bolza.Unavailable, match="cannot find the program"):
        bolza.local(program="no-such-program")
    with pytest.raises(bolza.Unavailable, match="did not start.*--nonsense"):
        bolza.local(program=REAL_SERVER, flags=["--nonsense"])


def test_a_local_server_ends_when_python_is_killed(lab):
    program = python(lab, "import bolza, time; c = bolza.local(); print(c.pid); time.sleep(600)")
    pid = int(wait_until(lambda: program.output.strip()))
    assert is_running(pid)
    program.kill()
    wait_until(lambda: not is_running(pid), "the server to end")
