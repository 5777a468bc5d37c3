"""What survives a crash, a stop and a full disk."""

import resource
import shutil
import signal
import sqlite3
from pathlib import Path

import pytest
from harness import ANN, FAKE_SERVER, SMALL, outline, refusal, run, verdict, wait_until

RESTARTED = ["started", "interrupted", "started", "finished"]


def test_every_accepted_job_survives_a_kill(lab, store):
    server = lab.fake_server(*store, "--threads", 1)
    api = server.api()
    finished = api.result(api.submit(value=1))
    gate = lab.folder / "gate"
    running = api.submit(gate=gate)
    api.wait_for_progress(running)
    queued = [api.submit(value=i) for i in range(20)]
    server.kill()
    gate.touch()

    api = server.start().api()
    assert api.get(finished.id) == finished
    assert outline(api.events(running)) == RESTARTED
    assert [api.result(job).objective for job in queued] == list(range(20))


def test_a_job_that_kills_the_server_is_run_three_times_and_takes_no_other_with_it(lab, store):
    server = lab.fake_server(*store, "--threads", 2)
    api = server.api()
    gate = lab.folder / "gate"
    innocent = api.submit(seconds=1.5, gate=gate)
    bad = api.submit(seconds=0.3, gate=gate, fail="crash")
    for job in (innocent, bad):
        api.wait_for_progress(job)
    gate.touch()
    for _ in range(2):
        server.wait()
        server.start()
    server.wait()

    api = server.start().api()
    done = api.result(bad)
    assert (verdict(done), done.attempts) == ("FAILED", 3)
    assert "died 3 times" in done.message
    assert verdict(api.result(innocent)) == "OPTIMAL"


def test_sigterm_lets_running_jobs_finish_and_keeps_the_queue(lab, store):
    server = lab.fake_server(*store, "--threads", 1)
    api = server.api()
    gate = lab.folder / "gate"
    running, queued = api.submit(gate=gate), api.submit()
    api.wait_for_progress(running)
    stream = api.call("WatchJob", id=running)
    events = list(next(stream).events)
    server.signal(signal.SIGTERM)
    wait_until(lambda: server.fetch("/healthz")[0] == 503)
    assert refusal(api.submit).startswith("UNAVAILABLE")
    assert api.get(queued).attempts == 0
    gate.touch()
    events += [event for batch in stream for event in batch.events]
    assert outline(events) == ["started", "finished"]
    assert server.wait() == 0
    assert verdict(server.start().api().result(queued)) == "OPTIMAL"


def test_a_job_that_outlasts_a_drain_goes_back_and_is_not_blamed(lab, store):
    server = lab.fake_server(*store, "--drain-time", 0)
    gate = lab.folder / "gate"
    job = server.api().submit(gate=gate)
    for attempt in range(1, 5):
        wait_until(lambda attempt=attempt: f"starts attempt {attempt}" in server.log)
        server.stop()
        if attempt == 4:
            gate.touch()
        server.start()
    events = server.api().events(job)
    assert outline(events) == ["started", "interrupted"] * 4 + ["started", "finished"]
    assert verdict(events[-1].finished) == "OPTIMAL"


def test_without_a_folder_a_drain_works_off_the_queue_and_then_cancels(lab):
    server = lab.fake_server("--threads", 1, "--drain-time", "10m")
    api = server.api()
    gate = lab.folder / "gate"
    jobs = [api.submit(gate=gate), api.submit(seconds=600, value=3)]
    server.signal(signal.SIGTERM)
    wait_until(lambda: server.fetch("/healthz")[0] == 503)
    gate.touch()
    api.wait_for_progress(jobs[1])
    stream = api.call("WatchJob", id=jobs[1], omit_progress=True)
    next(stream)
    server.stop()
    done = next(stream).events[0].finished
    assert (verdict(done), done.objective) == ("CANCELLED", 3)
    assert "server was stopped" in done.message


def test_clients_ride_out_a_restart(lab, store):
    server = lab.fake_server(*store)
    gate = lab.folder / "gate"
    flags = ["--server", server.address, "--retry", 90]
    solve = lab.bolza("solve", SMALL, "--option", f"gate={gate}", *flags)
    wait_until(lambda: " optimize " in solve.log)
    server.kill()
    submit = lab.bolza("submit", SMALL, *flags)
    wait_until(lambda: "trying again" in submit.log)
    gate.touch()
    api = server.start().api()
    assert (solve.wait(), submit.wait()) == (0, 0)

    submitted, solved = api.jobs()
    assert submit.output == submitted.id + "\n"
    shown = [int(line.split()[0]) for line in solve.log.splitlines() if " optimize " in line]
    assert shown == [e.progress.iteration for e in api.events(solved.id) if e.HasField("progress")]
    assert "restarted: attempt 2" in solve.log


def test_a_full_disk_refuses_new_work_and_loses_nothing(lab):
    server = lab.fake_server("--data", lab.folder / "data", "--threads", 1)
    api = server.api()
    finished = api.result(api.submit(bytes=100_000))
    gate = lab.folder / "gate"
    running, queued = api.submit(gate=gate, value=5), api.submit(value=6)
    api.wait_for_progress(running)

    # To the server, files that may not grow are a full disk.
    size = (lab.folder / "data" / "jobs.db-wal").stat().st_size
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))
    assert refusal(api.submit) == "RESOURCE_EXHAUSTED: the server's disk is full"
    assert api.get(finished.id) == finished
    gate.touch()
    wait_until(lambda: "waits for the store" in server.log)
    resource.prlimit(server.process.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)

    assert outline(api.events(running)) == ["started", "finished"]
    assert [api.result(job).objective for job in (running, queued)] == [5, 6]
    assert len(api.jobs()) == 3


def test_room_is_kept_for_results(lab):
    api = lab.fake_server("--data", lab.folder / "data", "--min-free-disk", "100000T").api()
    assert "--min-free-disk" in refusal(api.submit)


def test_deleted_jobs_give_their_room_back_when_it_is_short(lab):
    server = lab.fake_server("--data", lab.folder / "data")
    api = server.api()
    api.call("DeleteJob", id=api.result(api.submit(bytes=8_000_000)).id)
    server.stop()
    file = lab.folder / "data" / "jobs.db"
    assert file.stat().st_size > 8_000_000
    refusal(lab.fake_server("--data", file.parent, "--min-free-disk", "100000T").api().submit)
    assert file.stat().st_size < 100_000


def test_a_second_server_on_a_folder_or_a_port_is_refused(lab):
    first = lab.fake_server("--data", lab.folder / "data")
    for flags, reason in [
        (["--data", lab.folder / "data"], "another bolza-server"),
        (["--listen", first.address], "cannot listen"),
        (["--http", first.http], "cannot serve HTTP"),
    ]:
        second = run(FAKE_SERVER, "--listen", "127.0.0.1:0", *flags)
        assert second.returncode == 1
        assert reason in second.stderr
    assert verdict(first.api().result(first.api().submit())) == "OPTIMAL"


@pytest.mark.parametrize(
    "fixture", sorted((Path(__file__).parent / "data").glob("*.db")), ids=lambda p: p.stem
)
def test_a_database_of_each_released_version_is_served(lab, tokens, fixture):
    """See data/README.md for what such a database holds."""
    (lab.folder / "data").mkdir()
    shutil.copy(fixture, lab.folder / "data" / "jobs.db")
    api = lab.real_server("--data", lab.folder / "data", "--tokens", tokens).api(ANN)
    jobs = {job.request_id: job.id for job in api.jobs()}
    assert set(jobs) == {"done", "cancelled", "running", "queued"}
    assert verdict(api.get(jobs["cancelled"])) == "CANCELLED"
    assert outline(api.events(jobs["running"])) == RESTARTED
    for name in ("done", "queued"):
        assert outline(api.events(jobs[name])) == ["started", "finished"]
    for name in ("done", "running", "queued"):
        assert api.get(jobs[name]).solution.objective == pytest.approx(2.4033122, rel=1e-5)


def test_a_database_that_cannot_be_used_is_left_untouched(lab):
    file = lab.folder / "data" / "jobs.db"
    lab.fake_server("--data", file.parent).stop()
    database = sqlite3.connect(file)
    database.execute("PRAGMA user_version = 1000")
    database.close()
    for content, reason in [(file.read_bytes(), "newer"), (b"junk" * 999, "not a database")]:
        file.write_bytes(content)
        refused = run(FAKE_SERVER, "--listen", "127.0.0.1:0", "--data", file.parent)
        assert (refused.returncode, file.read_bytes()) == (1, content)
        assert reason in refused.stderr
