import signal
import socket

import harness
import pytest


class Lab:
    """Starts programs for one test, and ends them with it."""

    def __init__(self, folder):
        self.folder = folder
        self.processes = []
        self.reservations = []

    def port(self):
        """A port to listen on. It stays bound, so no other test gets it during a restart."""
        holder = socket.socket()
        self.reservations.append(holder)
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        return holder.getsockname()[1]

    def add(self, process):
        self.processes.append(process)
        return process.start()

    def server(self, program, *flags, env=None):
        ports = self.port(), self.port()
        return self.add(harness.Server(self.folder, program, ports, *flags, env=env))

    def fake_server(self, *flags, env=None):
        return self.server(harness.FAKE_SERVER, *flags, env=env)

    def real_server(self, *flags, env=None):
        return self.server(harness.REAL_SERVER, *flags, env=env)

    def nats(self, *flags, config=""):
        return self.add(harness.Nats(self.folder, self.port(), *flags, config=config))

    def bolza(self, *arguments):
        return self.add(harness.Process(self.folder, harness.BOLZA, *arguments))

    def close(self):
        for process in reversed(self.processes):
            if process.process and process.alive:
                process.signal(signal.SIGKILL)
                process.wait()
        for holder in self.reservations:
            holder.close()
        for process in self.processes:
            print(f"--- {process.command[0]}\n{process.log[-6000:]}")
        assert not any("Sanitizer" in p.log or "runtime error" in p.log for p in self.processes)


@pytest.fixture
def lab(tmp_path):
    lab = Lab(tmp_path)
    yield lab
    lab.close()


@pytest.fixture(params=["sqlite", "nats"])
def store(request, lab):
    """The flags of each durable store."""
    if request.param == "sqlite":
        return ["--data", lab.folder / "data"]
    return ["--nats", lab.nats().url, "--nats-lease", "3"]


@pytest.fixture(scope="session")
def certificates(tmp_path_factory):
    return harness.make_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture
def tokens(tmp_path):
    file = tmp_path / "tokens"
    file.write_text(f"# owner token\nann {harness.ANN}\nbob {harness.BOB}\n")
    return file
