"""Authentication, limits, and users' text."""

import re
import signal
import ssl

import pytest
from harness import ANN, BOB, FAKE_SERVER, SMALL, refusal, run, verdict, wait_until


def every_call(api, job):
    problem = {"problem": {"name": "test"}}
    yield from (lambda m=m: api.call(m, id=job) for m in ("GetJob", "CancelJob", "DeleteJob"))
    yield lambda: api.events(job)
    yield from (lambda m=m: api.call(m, **problem) for m in ("SubmitJob", "ValidateProblem"))
    yield api.jobs


def test_a_missing_or_wrong_token_is_refused_on_every_front(lab, tokens):
    server = lab.fake_server("--tokens", tokens)
    job = server.api(ANN).submit(seconds=600)
    for token in (None, "wrong", ANN[:-1], ANN + "0", "ann"):
        for call in every_call(server.api(token), job):
            assert refusal(call).startswith("UNAUTHENTICATED")
        assert server.fetch("/metrics", token and {"Authorization": f"Bearer {token}"})[0] == 401
    assert server.fetch("/metrics", {"Authorization": f"Bearer {BOB}"})[0] == 200
    assert server.fetch("/healthz")[0] == 200
    assert server.bolza("list").returncode == server.bolza("list", "--token", "x").returncode == 3
    assert job in server.bolza("list", env={"BOLZA_TOKEN": ANN}).stdout
    (lab.folder / "token").write_text(ANN + "\n")
    assert job in server.bolza("list", "--token-file", lab.folder / "token").stdout
    assert ANN not in server.log


def test_an_owner_sees_only_their_own_jobs(lab, store, tokens):
    server = lab.fake_server(*store, "--tokens", tokens)
    ann, bob = server.api(ANN), server.api(BOB)
    gate = lab.folder / "gate"
    job = ann.submit(request_id="r", gate=gate)
    ann.wait_for_progress(job)
    for call in list(every_call(bob, job))[:4]:
        assert refusal(call) == f"NOT_FOUND: there is no job '{job}'"
    assert bob.jobs() == []
    assert bob.submit(request_id="r", gate=gate) != job
    gate.touch()
    assert (verdict(ann.result(job)), ann.get(job).owner) == ("OPTIMAL", "ann")


def test_sighup_reads_the_tokens_again(lab, tokens):
    server = lab.fake_server("--tokens", tokens)
    tokens.write_text(f"bob {BOB}\n")
    server.signal(signal.SIGHUP)
    wait_until(lambda: "read again" in server.log)
    tokens.write_text("three words here\n")
    server.signal(signal.SIGHUP)
    wait_until(lambda: "stay as they were" in server.log)
    assert refusal(server.api(ANN).jobs).startswith("UNAUTHENTICATED")
    assert server.api(BOB).jobs() == []


def tls_flags(folder):
    return ["--tls-cert", folder / "server.pem", "--tls-key", folder / "server.key"]


def test_tls(lab, certificates):
    server = lab.fake_server(*tls_flags(certificates))
    assert server.bolza("solve", SMALL, "--ca", certificates / "ca.pem").returncode == 0
    for flags in ([], ["--tls"], ["--ca", certificates / "other.pem"]):
        assert server.bolza("list", "--retry", 0, *flags).returncode == 3
    trusting = ssl.create_default_context(cafile=certificates / "ca.pem")
    assert server.fetch("/healthz", tls=trusting)[0] == 200
    with pytest.raises(OSError):
        server.fetch("/healthz")


def test_mutual_tls_names_the_owner(lab, certificates):
    authority = certificates / "ca.pem"
    server = lab.fake_server(*tls_flags(certificates), "--tls-client-ca", authority)

    def call(name, *arguments):
        own = ["--client-cert", certificates / f"{name}.pem"] if name else []
        own += ["--client-key", certificates / f"{name}.key"] if name else []
        return server.bolza(*arguments, "--ca", authority, "--retry", 0, *own)

    def fetch(name):
        context = ssl.create_default_context(cafile=authority)
        if name:
            context.load_cert_chain(certificates / f"{name}.pem", certificates / f"{name}.key")
        return server.fetch("/metrics", tls=context)[0]

    job = call("ann", "submit", SMALL).stdout.strip()
    assert '"owner":"ann"' in call("ann", "list", "--json").stdout
    assert "there is no job" in call("bob", "result", job).stderr
    assert fetch("ann") == 200
    for name in (None, "stranger"):
        assert call(name, "list").returncode == 3
        with pytest.raises(OSError):
            fetch(name)


@pytest.mark.parametrize(
    ("flags", "reason"),
    [
        (["--listen", "0.0.0.0:0"], "--allow-unauthenticated"),
        (["--listen", "[::]:0"], "--allow-unauthenticated"),
        (["--http", "0.0.0.0:0"], "--allow-unauthenticated"),
        (["--listen", "127.0.0.1:70000"], "is not HOST:PORT"),
        (["--tokens", "absent"], "cannot read absent"),
        (["--tokens", "/dev/null"], "has no tokens"),
        (["--tokens", SMALL], "double-integrator.yaml:2: expected OWNER TOKEN"),
        (["--tls-cert", SMALL], "--tls-key"),
        (["--tls-client-ca", SMALL], "--tls-cert"),
        (["--tls-cert", SMALL, "--tls-key", SMALL], "not a PEM file"),
        (["--threads", "0"], "--threads"),
        (["--max-message", "lots"], "--max-message"),
        (["--retention", "-1d"], "--retention"),
    ],
)
def test_unsafe_or_wrong_flags_are_refused(tmp_path, flags, reason):
    refused = run(FAKE_SERVER, "--listen", "127.0.0.1:0", *flags, cwd=tmp_path)
    assert refused.returncode == 2
    assert reason in refused.stderr


def test_other_machines_are_served_with_tokens_or_the_explicit_flag(lab, tokens):
    for flags in (["--tokens", tokens], ["--allow-unauthenticated"]):
        server = lab.fake_server("--listen", "0.0.0.0:0", *flags)
        assert server.api(ANN).jobs() == []
        server.stop()


def test_the_address_file_names_the_ports_that_were_free(lab):
    server = lab.fake_server("--listen", "127.0.0.1:0", "--http", "127.0.0.1:0")
    assert server.api().jobs() == []
    assert server.fetch("/metrics")[0] == 200


def test_every_flag_has_a_variable_and_the_flag_wins(lab):
    usage = run(FAKE_SERVER, "--help").stdout
    assert "--listen ADDRESS=127.0.0.1:50051" in usage
    for flag in set(re.findall(r"^  --([a-z-]+)", usage, re.MULTILINE)) - {"version"}:
        assert f"BOLZA_{flag.upper().replace('-', '_')}" in usage
    variables = {"BOLZA_THREADS": "3", "BOLZA_MAX_TIME": "2m"}
    server = lab.fake_server("--threads", 5, env=variables)
    assert server.metric("bolza_threads") == 5
    assert "120 s" in refusal(server.api().submit, options={"time_limit": 121})
    unset = {"BOLZA_ALLOW_UNAUTHENTICATED": "false"}
    assert run(FAKE_SERVER, "--listen", "0.0.0.0:0", env=unset).returncode == 2


def test_the_message_limit(lab):
    server = lab.fake_server("--max-message", "64K")
    file = lab.folder / "long.yaml"
    file.write_text(SMALL.read_text() + "#" * 70000)
    refused = server.bolza("submit", file)
    assert refused.returncode == 3
    assert "--max-message" in refused.stderr
    status, text = server.fetch("/healthz", {"Content-Length": "70000"}, data=b"")
    assert status == 413
    assert "--max-message" in text
    assert server.fetch("/healthz", {"Transfer-Encoding": "chunked"}, data=b"")[0] == 400


def test_the_queue_limits(lab, store, tokens):
    limits = ["--max-queue", 3, "--max-queue-per-owner", 2]
    server = lab.fake_server(*store, "--threads", 1, "--tokens", tokens, *limits)
    ann, bob = server.api(ANN), server.api(BOB)
    ann.wait_for_progress(ann.submit(seconds=600))
    first, _ = ann.submit(request_id="r"), ann.submit()
    assert re.match(r"RESOURCE_EXHAUSTED.*\(--max-queue-per-owner\)", refusal(ann.submit))
    bob.submit()
    assert re.match(r"RESOURCE_EXHAUSTED.*\(--max-queue\)", refusal(bob.submit))
    assert ann.submit(request_id="r") == first
    ann.call("CancelJob", id=first)
    bob.submit()


def test_the_watcher_limits(lab, tokens):
    server = lab.fake_server("--tokens", tokens, "--max-watchers", 3, "--max-watchers-per-owner", 2)
    ann, bob = server.api(ANN), server.api(BOB)
    hers, his = ann.submit(seconds=600), bob.submit(seconds=600)

    def watch(api, job):
        stream = api.call("WatchJob", id=job, omit_progress=True)
        next(stream)
        return stream

    streams = [watch(ann, hers), watch(ann, hers)]
    assert "(--max-watchers-per-owner)" in refusal(watch, ann, hers)
    streams.append(watch(bob, his))
    assert "(--max-watchers)" in refusal(watch, bob, his)
    streams[0].cancel()
    headers = {"Authorization": f"Bearer {ANN}"}
    wait_until(lambda: "bolza_watchers 2" in server.fetch("/metrics", headers)[1])
    watch(ann, hers)


@pytest.mark.parametrize("deaf", [0, 1])
def test_the_time_limit(lab, deaf):
    api = lab.fake_server("--max-time", 0.2).api()
    assert "--max-time" in refusal(api.submit, options={"time_limit": 1})
    in_file = {"solver": {"time_limit": 1}}
    assert "--max-time" in refusal(api.call, "SubmitJob", problem=in_file)
    done = api.result(api.submit(seconds=600, value=9, deaf=deaf, options={"time_limit": 1e999}))
    assert (verdict(done), done.objective) == ("LIMIT", 9)
    assert "--max-time" in done.message


def test_the_memory_limit_cannot_be_raised(lab):
    api = lab.fake_server("--max-memory", "1M").api()
    for asked, granted in [(None, 1 << 20), (0, 1 << 20), (1 << 40, 1 << 20), (5000, 5000)]:
        options = {"memory_limit": asked}
        assert api.result(api.submit(options=options)).solution.constants["memory_limit"] == granted
        assert "--max-memory" in refusal(api.submit, options=options | {"intervals": 2000})


def test_the_real_solver_keeps_to_the_memory_limit(lab):
    server = lab.real_server("--max-memory", "32M")
    refused = server.bolza("submit", SMALL, "--intervals", 100000)
    assert refused.returncode == 3
    assert "--max-memory" in refused.stderr
    assert server.bolza("solve", SMALL).returncode == 0


def test_the_server_reads_no_file_that_a_request_names(lab):
    table = lab.folder / "table.csv"
    table.write_text("0,1\n1,2\n2,4\n3,8\n")
    api = lab.fake_server().api()
    content = SMALL.read_bytes() + f"tables: {{f: {{file: {table}}}}}\n".encode()
    assert refusal(api.call, "SubmitJob", file={"content": content}).startswith("INVALID_ARGUMENT")
    assert refusal(api.call, "SubmitJob", file={"name": str(SMALL)}).startswith("INVALID_ARGUMENT")


def test_users_text_stays_text(lab, store):
    server = lab.fake_server(*store)
    api = server.api()
    name = "a'); DROP TABLE jobs; --\n{} %s \x1b[2J\x9b\u202e é"
    job = api.submit(name, request_id=name)
    assert api.result(job).name == name
    assert server.log.replace("\n", "").isprintable()
    assert not re.search(r"^\{\}", server.log, re.MULTILINE)
    for command in (["list"], ["result", job], ["watch", job]):
        shown = server.bolza(*command)
        assert "--\\x0a{} %s \\x1b[2J\\u009b\\u202e é" in shown.stdout
        assert (shown.stdout + shown.stderr).replace("\n", "").isprintable()
