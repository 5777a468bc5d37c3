"""Several servers on one NATS."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
from harness import FAKE_SERVER, SMALL, outline, refusal, run, verdict, wait_until
from server.nats_accounts import make_operator


def test_any_server_answers_for_any_job(lab):
    url = lab.nats().url
    servers = [lab.fake_server("--nats", url, "--threads", 1) for _ in range(3)]
    apis = [server.api() for server in servers]
    jobs = [apis[0].submit(request_id=str(i), seconds=600) for i in range(3)]
    for api in apis:
        assert [job.id for job in api.jobs()] == jobs[::-1]
        assert api.submit(request_id="0", seconds=600) == jobs[0]
    for job in jobs:
        apis[1].wait_for_progress(job)
    for job in jobs:
        apis[2].call("CancelJob", id=job)
    done = [apis[0].result(job) for job in jobs]
    assert {verdict(job) for job in done} == {"CANCELLED"}
    assert {job.solution.constants["process"] for job in done} == {s.process.pid for s in servers}
    apis[1].call("DeleteJob", id=jobs[0])
    assert len(apis[2].jobs()) == 2
    assert lab.fake_server("--nats", url, "--nats-name", "other").api().jobs() == []


def test_a_job_that_runs_past_its_lease_is_not_taken_over(lab):
    url = lab.nats().url
    api, _ = (lab.fake_server("--nats", url, "--nats-lease", 3).api() for _ in range(2))
    assert outline(api.events(api.submit(seconds=7))) == ["started", "finished"]


def test_a_server_that_wakes_after_its_job_was_taken_over_changes_nothing(lab):
    flags = ["--nats", lab.nats().url, "--nats-lease", 2, "--threads", 1]
    sleeper = lab.fake_server(*flags)
    gate = lab.folder / "gate"
    job = sleeper.api().submit(gate=gate)
    sleeper.api().wait_for_progress(job)
    other = lab.fake_server(*flags)
    sleeper.pause()
    gate.touch()
    events = other.api().events(job)
    sleeper.signal(signal.SIGCONT)
    wait_until(lambda: sleeper.metric("bolza_jobs_running") == 0)
    assert sleeper.api().events(job) == events
    assert outline(events) == ["started", "interrupted", "started", "finished"]
    assert events[-1].finished.solution.constants["process"] == other.process.pid


def test_a_result_waits_while_nats_is_away(lab):
    nats = lab.nats()
    server = lab.fake_server("--nats", nats.url, "--threads", 1)
    api = server.api()
    gate = lab.folder / "gate"
    running, queued = api.submit(gate=gate), api.submit()
    api.wait_for_progress(running)
    nats.signal(signal.SIGINT)
    nats.wait()
    gate.touch()
    wait_until(lambda: server.fetch("/healthz")[0] == 503)
    assert refusal(api.submit).startswith("UNAVAILABLE")
    nats.start()
    wait_until(lambda: server.fetch("/healthz")[0] == 200)
    for job in (running, queued):
        assert outline(api.events(job)) == ["started", "finished"]


def test_an_outage_longer_than_the_lease_restarts_no_job(lab):
    nats = lab.nats()
    flags = ["--nats", nats.url, "--nats-lease", 2, "--threads", 2]
    servers = [lab.fake_server(*flags) for _ in range(2)]
    api = servers[0].api()
    job = api.submit(seconds=7)
    api.wait_for_progress(job)
    nats.signal(signal.SIGINT)
    nats.wait()
    time.sleep(3)
    nats.start()
    events = persist(servers, 0, lambda api: api.events(job))
    assert outline(events) == ["started", "finished"]


def test_full_nats_storage_refuses_new_work(lab):
    nats = lab.nats(config="jetstream {max_file_store: 2MB}")
    api = lab.fake_server("--nats", nats.url).api()
    finished = api.result(api.submit())
    large = {"warm_start": {"message": "x" * 3_000_000}}
    assert "storage of NATS is full" in refusal(api.submit, options=large)
    assert api.get(finished.id) == finished
    assert verdict(api.result(api.submit())) == "OPTIMAL"


def test_a_nats_password_is_used_and_not_logged(lab):
    nats = lab.nats("--user", "bolza", "--pass", "sesame")
    server = lab.fake_server("--nats", f"nats://bolza:sesame@{nats.address}")
    assert verdict(server.api().result(server.api().submit())) == "OPTIMAL"
    refused = run(
        FAKE_SERVER, "--listen", "127.0.0.1:0", "--nats", f"nats://bolza:barley@{nats.address}"
    )
    assert refused.returncode == 1
    assert "Authorization Violation" in refused.stderr
    assert "sesame" not in server.log and "barley" not in refused.stderr


def test_a_nats_credentials_file(lab):
    config, credentials = make_operator(lab.folder)
    nats = lab.nats(config=config)
    api = lab.fake_server("--nats", nats.url, "--nats-credentials", credentials).api()
    assert verdict(api.result(api.submit())) == "OPTIMAL"
    refused = run(FAKE_SERVER, "--listen", "127.0.0.1:0", "--nats", nats.url)
    assert refused.returncode == 1
    assert "Authorization Violation" in refused.stderr


def test_mutual_tls_to_nats(lab, certificates):
    own = ["--tlscert", certificates / "server.pem", "--tlskey", certificates / "server.key"]
    nats = lab.nats("--tlsverify", "--tlscacert", certificates / "ca.pem", *own)
    flags = ["--nats", nats.url.replace("nats://127.0.0.1", "tls://localhost")]
    flags += ["--nats-cert", certificates / "ann.pem", "--nats-key", certificates / "ann.key"]
    api = lab.fake_server(*flags, "--nats-ca", certificates / "ca.pem").api()
    assert verdict(api.result(api.submit())) == "OPTIMAL"
    refused = run(
        FAKE_SERVER, "--listen", "127.0.0.1:0", *flags, "--nats-ca", certificates / "other.pem"
    )
    assert refused.returncode == 1
    assert "cannot connect to NATS" in refused.stderr


def start_nats_cluster(lab):
    routes = [f"nats://127.0.0.1:{lab.port()}" for _ in range(3)]
    cluster = ["--cluster_name", "test", "--routes", ",".join(routes)]
    return [lab.nats("-n", f"n{i}", "--cluster", own, *cluster) for i, own in enumerate(routes)]


def leader_of_records(nodes):
    """The node that was elected last. A line of the log is "[PID] DATE TIME ..."."""
    elections = [
        (line.split()[1:3], index)
        for index, node in enumerate(nodes)
        for line in node.log.splitlines()
        if "new stream leader" in line and "KV_bolza_jobs" in line
    ]
    return nodes[max(elections)[1]]


def persist(servers, first, action):
    """As a client would: tries one server after another until one answers."""
    turns = iter(range(first, 10**6))

    def attempt():
        try:
            return action(servers[next(turns) % len(servers)].api())
        except grpc.RpcError as error:
            assert error.code() == grpc.StatusCode.UNAVAILABLE, error
            return None

    return wait_until(attempt, "a server to answer")


def test_200_jobs_end_with_one_result_each_though_a_server_and_a_nats_node_die(lab):
    nodes = start_nats_cluster(lab)
    urls = ",".join(node.url for node in nodes)
    servers = [lab.fake_server("--nats", urls, "--nats-lease", 5, "--threads", 2) for _ in range(3)]
    gate = lab.folder / "gate"

    def submit(i):
        # The jobs after the first hundred wait for the gate, so the faults come midway.
        waits = {"gate": gate} if i >= 100 else {}
        fields = {"request_id": str(i), "value": i, "seconds": 0.05, **waits}
        return persist(servers, i, lambda api: api.submit(**fields))

    def follow(i, job):
        events = []

        def resume(api):
            for batch in api.call("WatchJob", id=job, after_sequence=len(events)):
                events.extend(batch.events)
            return events

        return persist(servers, i, resume)

    with ThreadPoolExecutor(16) as pool:
        jobs = list(pool.map(submit, range(100)))
        jobs += pool.map(submit, range(100, 150))
        watches = [pool.submit(follow, i, job) for i, job in enumerate(jobs)]
        wait_until(lambda: all(watch.done() for watch in watches[:100]), "the first half")
        wait_until(lambda: all(server.metric("bolza_jobs_running") == 2 for server in servers))
        addresses = ",".join(server.address for server in servers)
        command = lab.bolza("solve", SMALL, "--server", addresses, "--retry", 90)
        wait_until(lambda: len(servers[1].api().jobs()) == 151)

        servers[0].kill()
        leader_of_records(nodes).kill()
        gate.touch()
        jobs += [submit(i) for i in range(150, 200)]
        watches += [pool.submit(follow, i, jobs[i]) for i in range(150, 200)]
        streams = [watch.result() for watch in watches]

    assert command.wait() == 0
    assert len(set(jobs)) == 200
    for i, events in enumerate(streams):
        assert outline(events).count("finished") == 1
        done = events[-1].finished
        assert (verdict(done), done.objective) == ("OPTIMAL", i)
        for survivor in (1, 2):
            assert persist(servers, survivor, lambda api, i=i: api.events(jobs[i])) == events
    assert sum(events[-1].finished.attempts > 1 for events in streams) >= 2
    assert len(persist(servers, 1, lambda api: api.jobs())) == 201
    logs = "".join(server.log for server in servers)
    assert all(logs.count(f"job {job} is done") <= 1 for job in jobs)
