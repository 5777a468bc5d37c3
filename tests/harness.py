"""Runs the real programs for tests: servers, NATS and the CLI, all on loopback."""

import functools
import json
import os
import shutil
import signal
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from pathlib import Path

import grpc
from google.protobuf import descriptor_pool, message_factory
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ.get("BOLZA_BUILD", ROOT / "build")).resolve()
EXAMPLES = ROOT / "examples"
SMALL = EXAMPLES / "double-integrator.yaml"
BOLZA = BUILD / "bin" / "bolza"
REAL_SERVER = BUILD / "bin" / "bolza-server"
# The same server around a solver that misbehaves on request: see server/fake/fake_engine.h.
FAKE_SERVER = BUILD / "tests" / "bin" / "fake-server"
# Long enough for a busy machine. No test depends on how much of it is used.
PATIENCE = 90
# The tokens in the file of the `tokens` fixture.
ANN, BOB = "ann-0123456789abcdef", "bob-0123456789abcdef"


def environment(**extra):
    """The caller's own settings must not send a test to the caller's own server."""
    return {k: v for k, v in os.environ.items() if not k.startswith("BOLZA_")} | extra


def wait_until(condition, what="the condition"):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, f"timed out waiting for {what}"
        time.sleep(0.02)
    return value


def run(program, *arguments, env=None, **options):
    command = [str(word) for word in (program, *arguments)]
    env = environment(**(env or {}))
    return subprocess.run(
        command, capture_output=True, text=True, timeout=PATIENCE, env=env, **options
    )


def bolza(*arguments, **options):
    return run(BOLZA, *arguments, **options)


class Process:
    """A program in the background, with its standard error and output in files."""

    def __init__(self, folder, *command, env=None):
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        self.command = [str(word) for word in command]
        self.env = environment(**(env or {}))
        self.process = None

    def start(self):
        with (self.folder / "log").open("ab") as log, (self.folder / "out").open("ab") as out:
            self.process = subprocess.Popen(self.command, stdout=out, stderr=log, env=self.env)
        return self

    @property
    def log(self):
        return (self.folder / "log").read_text(errors="replace")

    @property
    def output(self):
        return (self.folder / "out").read_text()

    @property
    def alive(self):
        return self.process.poll() is None

    def signal(self, number):
        self.process.send_signal(number)

    def pause(self):
        """Returns once every thread has stopped, which a signal alone does not ensure."""
        self.signal(signal.SIGSTOP)
        os.waitpid(self.process.pid, os.WUNTRACED)

    def wait(self):
        return self.process.wait(PATIENCE)

    def kill(self):
        self.process.kill()
        self.wait()


class Server(Process):
    """It comes back on the same ports if it is started again."""

    def __init__(self, folder, program, ports, *flags, env=None):
        super().__init__(folder, program, env=env)
        self.flags = [str(flag) for flag in flags]
        self.address, self.http = (f"127.0.0.1:{port}" for port in ports)

    def start(self):
        ready = self.folder / "address"
        ready.unlink(missing_ok=True)
        self.command[1:] = ["--listen", self.address, "--http", self.http, "--log-level", "debug"]
        self.command += ["--address-file", str(ready), *self.flags]
        super().start()
        wait_until(lambda: ready.exists() or not self.alive, "the server to start")
        assert ready.exists(), self.log
        ports = dict(line.split("=") for line in ready.read_text().split())
        self.address, self.http = (f"127.0.0.1:{ports[k].split(':')[-1]}" for k in ("grpc", "http"))
        return self

    def stop(self):
        self.signal(signal.SIGTERM)
        assert self.wait() == 0, self.log

    def api(self, token=None, credentials=None):
        return Api(self.address, token, credentials)

    def bolza(self, *arguments, **options):
        return bolza(*arguments, "--server", self.address, **options)

    def fetch(self, path, headers=None, data=None, tls=None):
        """The HTTP status and the body."""
        url = f"http{'s' if tls else ''}://{self.http}{path}"
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=tls)
        )
        try:
            answer = opener.open(urllib.request.Request(url, data, headers or {}), timeout=PATIENCE)
        except urllib.error.HTTPError as error:
            answer = error
        with answer:
            return answer.status, answer.read().decode()

    def metric(self, name):
        lines = self.fetch("/metrics")[1].splitlines()
        return sum(float(line.split()[-1]) for line in lines if line.startswith(name))


class Nats(Process):
    def __init__(self, folder, port, *flags, config=""):
        program = shutil.which("nats-server") or "/usr/sbin/nats-server"
        super().__init__(folder, program, "-a", "127.0.0.1", "-js", *flags)
        (self.folder / "conf").write_text(config)
        self.command += ["-c", str(self.folder / "conf"), "-sd", str(self.folder), "-p", str(port)]
        self.address = f"127.0.0.1:{port}"
        self.url = f"nats://{self.address}"

    def start(self):
        starts = self.log.count("Server is ready") if self.process else 0
        super().start()
        wait_until(lambda: self.log.count("Server is ready") > starts or not self.alive, "NATS")
        assert self.alive, self.log
        return self


class Api:
    """A stock gRPC client, which knows the service only through reflection."""

    pool = None

    def __init__(self, address, token=None, credentials=None):
        options = [
            ("grpc.max_receive_message_length", -1),
            ("grpc.enable_http_proxy", 0),
            ("grpc.use_local_subchannel_pool", 1),
        ]
        if credentials:
            self.channel = grpc.secure_channel(address, credentials, options)
        else:
            self.channel = grpc.insecure_channel(address, options)
        self.metadata = [("authorization", f"Bearer {token}")] if token else []

    def message(self, name):
        if Api.pool is None:
            pool = descriptor_pool.DescriptorPool(ProtoReflectionDescriptorDatabase(self.channel))
            pool.FindServiceByName("bolza.v1.Solver")
            Api.pool = pool
        return message_factory.GetMessageClass(Api.pool.FindMessageTypeByName(f"bolza.v1.{name}"))

    def call(self, name, **fields):
        request = self.message(f"{name}Request")(**fields)
        method = Api.pool.FindServiceByName("bolza.v1.Solver").methods_by_name[name]
        stub = (self.channel.unary_stream if method.server_streaming else self.channel.unary_unary)(
            f"/bolza.v1.Solver/{name}",
            type(request).SerializeToString,
            self.message(method.output_type.name).FromString,
        )
        return stub(request, metadata=self.metadata, timeout=PATIENCE)

    def submit(self, name="test", request_id="", options=None, **behaviour):
        """Gives the fake server a job, and returns its id."""
        options = {"method_options": {k: str(v) for k, v in behaviour.items()}, **(options or {})}
        fields = {"problem": {"name": name}, "options": options, "request_id": request_id}
        return self.call("SubmitJob", **fields).id

    def get(self, job):
        return self.call("GetJob", id=job)

    def events(self, job, **fields):
        return [e for batch in self.call("WatchJob", id=job, **fields) for e in batch.events]

    def result(self, job):
        return self.events(job, omit_progress=True)[-1].finished

    def wait_for_progress(self, job):
        stream = self.call("WatchJob", id=job)
        next(e for batch in stream for e in batch.events if e.HasField("progress"))
        stream.cancel()

    def jobs(self, **fields):
        page = self.call("ListJobs", **fields)
        more = page.next_page_token and self.jobs(**fields | {"page_token": page.next_page_token})
        return [*page.jobs, *(more or [])]


def verdict(job):
    """The name of a Job's or a Solution's status, such as "OPTIMAL"."""
    values = job.DESCRIPTOR.fields_by_name["status"].enum_type.values_by_number
    return values[job.status].name.removeprefix("STATUS_")


def refusal(action, *arguments, **options):
    """The gRPC error that `action` must raise, as "CODE: message"."""
    try:
        action(*arguments, **options)
    except grpc.RpcError as error:
        return f"{error.code().name}: {error.details()}"
    raise AssertionError("the request was not refused")


def outline(events):
    """Checks that events have no gap or repeat, and gives their kinds but for progress."""
    assert [event.sequence for event in events] == list(range(1, len(events) + 1))
    return [kind for event in events if (kind := event.WhichOneof("kind")) != "progress"]


def solution_of(finished):
    assert finished.returncode in (0, 1), finished.stderr
    return json.loads(finished.stdout)


def make_certificates(folder):
    """ca.pem signs server.pem, ann.pem and bob.pem; other.pem signs stranger.pem."""

    def make(name, *flags):
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"]
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem"]
        openssl = functools.partial(run, "openssl", cwd=folder, check=True)
        openssl("req", "-x509", "-days", "2", "-subj", f"/CN={name}", *key, *files, *flags)

    for authority, names in {"ca": ["server", "ann", "bob"], "other": ["stranger"]}.items():
        make(authority, "-addext", "keyUsage=keyCertSign")
        for name in names:
            signer = ["-CA", f"{authority}.pem", "-CAkey", f"{authority}.key"]
            hosts = ["-addext", "subjectAltName=DNS:localhost,IP:127.0.0.1"]
            make(name, *signer, *hosts, "-addext", "basicConstraints=CA:FALSE")
    return folder
