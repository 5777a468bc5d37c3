"""The contract of the service, through a stock gRPC client, on each store."""

import signal
from concurrent.futures import ThreadPoolExecutor

import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from harness import ANN, BOB, SMALL, outline, refusal, verdict, wait_until


def test_a_job_runs_and_its_events_replay_from_any_point(lab, store):
    api = lab.fake_server(*store).api()
    job = api.submit("first", value=2.5, iterations=5, seconds=0.1)
    events = api.events(job)
    assert outline(events) == ["started", "finished"]
    done = events[-1].finished
    assert (done.name, verdict(done), done.objective, done.attempts) == ("first", "OPTIMAL", 2.5, 1)
    assert [e.progress.iteration for e in events[1:-1]] == [*range(1, done.solution.iterations + 1)]
    assert api.get(job) == done
    for after in range(len(events) + 2):
        assert api.events(job, after_sequence=after) == events[after:]
    assert api.events(job, omit_progress=True) == events[-1:]
    assert not api.events(job, omit_solution=True)[-1].finished.HasField("solution")
    assert not api.call("GetJob", id=job, omit_solution=True).HasField("solution")


def test_a_request_id_gives_one_job(lab, store):
    api = lab.fake_server(*store).api()
    with ThreadPoolExecutor(8) as pool:
        ids = set(pool.map(lambda _: api.submit(request_id="r", a=1, b=2, c=3), range(16)))
    (job,) = ids
    assert outline(api.events(job)) == ["started", "finished"]
    assert api.submit(request_id="r", c=3, b=2, a=1) == job
    assert [listed.id for listed in api.jobs()] == [job]
    assert refusal(api.submit, request_id="r", a=2).startswith("ALREADY_EXISTS")
    assert refusal(api.submit, request_id="r" * 129).startswith("INVALID_ARGUMENT")
    api.call("DeleteJob", id=job)
    assert api.result(api.submit(request_id="r", value=7)).objective == 7


def test_cancel_and_delete(lab, store):
    api = lab.fake_server(*store, "--threads", 1).api()
    running, queued = api.submit(seconds=600, value=4), api.submit()
    api.wait_for_progress(running)
    assert "cancel it first" in refusal(api.call, "DeleteJob", id=running)
    assert verdict(api.call("CancelJob", id=queued)) == "CANCELLED"
    assert outline(api.events(queued)) == ["finished"]
    api.call("CancelJob", id=running)
    done = api.result(running)
    assert (verdict(done.solution), done.objective, done.cancel_requested) == ("CANCELLED", 4, True)

    finished = api.result(api.submit())
    assert verdict(api.call("CancelJob", id=finished.id)) == "OPTIMAL"
    assert api.get(finished.id) == finished
    assert api.get(queued).attempts == 0
    api.call("DeleteJob", id=running)
    for job in (running, "", "*.>", "x' OR '1'='1"):
        for method in ("GetJob", "CancelJob", "DeleteJob"):
            assert refusal(api.call, method, id=job).startswith("NOT_FOUND")
        assert refusal(api.events, job).startswith("NOT_FOUND")


def test_pages_are_newest_first_and_steady_under_change(lab, store):
    api = lab.fake_server(*store).api()
    jobs = [api.result(api.submit()).id for _ in range(7)][::-1]
    page = api.call("ListJobs", page_size=3)
    assert [job.id for job in page.jobs] == jobs[:3]
    assert not any(job.HasField("solution") for job in page.jobs)
    api.call("DeleteJob", id=jobs[2])
    running = api.submit(seconds=600)
    assert [job.id for job in api.jobs(page_size=2, page_token=page.next_page_token)] == jobs[3:]
    api.wait_for_progress(running)
    assert [job.id for job in api.jobs(state="STATE_RUNNING")] == [running]
    assert refusal(api.jobs, page_token="junk").startswith("INVALID_ARGUMENT")
    assert refusal(api.jobs, page_size=-1).startswith("INVALID_ARGUMENT")


def test_a_mistake_comes_with_its_place(lab):
    api = lab.fake_server().api()
    with pytest.raises(Exception, match="a.yaml:2:1") as raised:
        api.call("SubmitJob", file={"name": "a.yaml", "content": b"name: a\nstaets: {}\n"})
    trailer = dict(raised.value.trailing_metadata())["bolza-diagnostic-bin"]
    mistake = api.message("Diagnostic").FromString(trailer)
    assert (mistake.line, mistake.column, mistake.suggestion) == (2, 1, "states")
    long_key = {"content": ("é" * 500 + ": 1\n").encode(), "name": "é" * 20000}
    assert refusal(api.call, "SubmitJob", file=long_key).startswith("INVALID_ARGUMENT")
    assert "neither" in refusal(api.call, "SubmitJob")
    assert api.jobs() == []
    valid = api.call("ValidateProblem", file={"content": SMALL.read_bytes()})
    assert valid.summary.name == valid.problem.name == "double-integrator"


def test_large_requests_and_results_arrive(lab, store):
    server = lab.fake_server(*store)
    api = server.api()
    start = {"warm_start": {"message": "x" * 5_000_000}}
    job = api.submit(bytes=12_000_000, options=start)
    mesh = api.result(job).solution.phases[0].mesh
    assert list(mesh) == list(range(1_500_002))
    assert len(server.bolza("result", job, "--json").stdout) > 10_000_000


@pytest.mark.parametrize(
    ("fault", "message"),
    [("memory", "out of memory"), ("exception", "planted"), ("status", "planted")],
)
def test_a_solver_that_breaks_fails_only_its_job(lab, fault, message):
    api = lab.fake_server("--threads", 1).api()
    done = api.result(api.submit(fail=fault))
    assert verdict(done) == "FAILED"
    assert message in done.solution.message
    assert verdict(api.result(api.submit())) == "OPTIMAL"


def test_a_stalled_watcher_holds_up_nobody(lab, store):
    server = lab.fake_server(*store, "--threads", 1)
    api = server.api()
    gate = lab.folder / "gate"
    api.submit(gate=gate)
    job = api.submit(iterations=9000, options={"progress_samples": 100}, bytes=20_000_000)
    stalled = lab.bolza("watch", job, "--server", server.address)
    wait_until(lambda: server.metric("bolza_watchers") == 1)
    stalled.pause()
    gate.touch()
    assert len(api.events(job)) == 9002
    assert verdict(api.result(api.submit())) == "OPTIMAL"
    stalled.signal(signal.SIGCONT)
    assert stalled.wait() == 0
    rows = [line.split()[0] for line in stalled.log.splitlines() if " optimize " in line]
    assert rows == [str(i) for i in range(1, 9001)]


def test_the_queue_is_fair_between_owners(lab, store, tokens):
    server = lab.fake_server(*store, "--threads", 1, "--tokens", tokens)
    ann, bob = server.api(ANN), server.api(BOB)
    gate = lab.folder / "gate"
    ann.wait_for_progress(ann.submit(gate=gate))
    jobs = [(api, api.submit()) for api in [ann] * 5 + [bob] * 2]
    gate.touch()
    done = sorted(
        (api.result(job) for api, job in jobs), key=lambda j: j.start_time.ToNanoseconds()
    )
    assert [job.owner for job in done] == ["bob", "ann", "bob", "ann", "ann", "ann", "ann"]


def test_retention_deletes_only_jobs_that_are_done(lab, store):
    api = lab.fake_server(*store, "--threads", 2, "--retention", "1s").api()
    running = api.submit(seconds=600)
    api.submit()
    wait_until(lambda: [job.id for job in api.jobs()] == [running])


def test_health_and_metrics(lab, store):
    server = lab.fake_server(*store, "--threads", 1)
    api = server.api()
    health = health_pb2_grpc.HealthStub(api.channel)
    for service in ("", "bolza.v1.Solver"):
        answer = health.Check(health_pb2.HealthCheckRequest(service=service))
        assert answer.status == answer.SERVING
    assert server.fetch("/healthz") == (200, "ok\n")
    api.result(api.submit())
    api.wait_for_progress(api.submit(seconds=600))
    api.submit()
    refusal(api.get, "none")
    for name, value in {
        "bolza_jobs_submitted_total": 3,
        'bolza_jobs_finished_total{status="optimal"}': 1,
        'bolza_requests_refused_total{code="not_found"}': 1,
        "bolza_job_run_seconds_count": 1,
        "bolza_jobs_running": 1,
        "bolza_jobs_queued": 1,
    }.items():
        assert server.metric(name) == value, name
