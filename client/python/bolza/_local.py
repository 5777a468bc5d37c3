"""A private server, for the life of a client."""

from __future__ import annotations

import os
import secrets
import shutil
import subprocess
import tempfile
import time
import weakref
from collections.abc import Sequence
from pathlib import Path

from bolza._client import Client
from bolza._connection import PathLike
from bolza._errors import Unavailable

_START_SECONDS = 60
# It reads a pipe that only we hold open, so the server ends even if Python is killed.
_GUARD = 'read line; kill "$1"; rm -rf "$2"'


def _find_program(program: PathLike | None) -> str:
    named = program or os.environ.get("BOLZA_SERVER_PROGRAM")
    in_checkout = Path(__file__).resolve().parent / "../../../build/bin/bolza-server"
    choices = [os.fspath(named)] if named else ["bolza-server", str(in_checkout)]
    for choice in choices:
        if found := shutil.which(choice):
            return found
    raise Unavailable(
        f"cannot find the program {choices[0]}: install Bolza's package, or give its "
        "path as `program` or in BOLZA_SERVER_PROGRAM"
    )


def _stop(owner: int, processes: list[subprocess.Popen[bytes]], folder: Path) -> None:
    if os.getpid() != owner:  # A forked child must leave its parent's server alone.
        return
    for process in reversed(processes):
        process.kill()
        process.communicate()
    shutil.rmtree(folder, ignore_errors=True)


class LocalClient(Client):
    """A Client with a server of its own, which keeps its jobs in memory and ends with it."""

    def __init__(
        self, threads: int | None = None, program: PathLike | None = None, flags: Sequence[str] = ()
    ) -> None:
        command = [_find_program(program), *(["--threads", str(threads)] if threads else [])]
        folder = Path(tempfile.mkdtemp(prefix="bolza-"))
        self._processes: list[subprocess.Popen[bytes]] = []
        self._stop = weakref.finalize(self, _stop, os.getpid(), self._processes, folder)
        token = secrets.token_hex(16)  # Other users of this machine can reach the port.
        try:
            address = self._start([*command, *flags], folder, token)
        except BaseException:
            self._stop()
            raise
        super().__init__(
            address, token=token, tls=False, ca="", client_cert="", client_key="", retry_time=1
        )

    @property
    def pid(self) -> int:
        """The server's process."""
        return self._processes[0].pid

    def close(self) -> None:
        """Ends the connection and the server."""
        super().close()
        self._stop()

    def _start(self, command: list[str], folder: Path, token: str) -> str:
        tokens, ready, log = folder / "tokens", folder / "address", folder / "log"
        tokens.touch(0o600)
        tokens.write_text(f"local {token}\n")
        command += ["--listen", "127.0.0.1:0", "--tokens", str(tokens), "--log-level", "warning"]
        command += ["--address-file", str(ready)]
        # Settings that are meant for another server must not reach this one, and neither must the
        # terminal's Ctrl-C.
        env = {name: value for name, value in os.environ.items() if not name.startswith("BOLZA_")}
        with log.open("wb") as out:

            def spawn(arguments: list[str], stdin: int) -> None:
                self._processes.append(
                    subprocess.Popen(
                        arguments,
                        stdin=stdin,
                        stdout=out,
                        stderr=out,
                        env=env,
                        start_new_session=True,
                    )
                )

            spawn(command, subprocess.DEVNULL)
            spawn(["/bin/sh", "-c", _GUARD, "guard", str(self.pid), str(folder)], subprocess.PIPE)
        deadline = time.monotonic() + _START_SECONDS
        while not ready.exists():
            if self._processes[0].poll() is not None or time.monotonic() > deadline:
                raise Unavailable(f"{command[0]} did not start: {log.read_text().strip()}")
            time.sleep(0.005)
        return dict(line.split("=") for line in ready.read_text().split())["grpc"]


def local(
    *, threads: int | None = None, program: PathLike | None = None, flags: Sequence[str] = ()
) -> LocalClient:
    """Starts a private server on loopback, and gives its client.

    `program` is bolza-server. By default it is BOLZA_SERVER_PROGRAM, or else the one on the PATH,
    or else the one in a checkout's build/bin. `flags` go to it as they are.
    """
    return LocalClient(threads, program, flags)
