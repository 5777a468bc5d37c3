"""What the blocking and the asyncio client share: where to connect, and when to try again."""

from __future__ import annotations

import os
import random
import threading
import time
from pathlib import Path
from typing import Any

import grpc

from bolza import _errors
from bolza.v1 import service_pb2

PathLike = str | os.PathLike[str]

_RESPONSES: dict[str, Any] = {
    method.name: getattr(service_pb2, method.output_type.name)
    for method in service_pb2.DESCRIPTOR.services_by_name["Solver"].methods
}
_CHANNEL_OPTIONS = [
    ("grpc.max_receive_message_length", -1),
    ("grpc.keepalive_time_ms", 10000),
    ("grpc.keepalive_timeout_ms", 10000),
    ("grpc.http2.ping_timeout_ms", 10000),
    ("grpc.http2.max_pings_without_data", 0),
    # In spite of its name, this is the time allowed for making a connection.
    ("grpc.min_reconnect_backoff_ms", 5000),
    # A new channel must not inherit an old one's backoff.
    ("grpc.use_local_subchannel_pool", 1),
]


def _setting(value: PathLike | None, variable: str) -> str:
    return os.environ.get(variable, "") if value is None else os.fspath(value)


def _read_pem(path: str) -> bytes | None:
    content = Path(path).read_bytes() if path else None
    if content is not None and b"-----BEGIN" not in content:
        raise ValueError(f"{path} is not a PEM file")
    return content


def _credentials(tls: bool | None, ca: str, certificate: str, key: str) -> Any:
    if bool(certificate) != bool(key):
        raise ValueError("a client certificate and its key go together")
    if tls is None:
        tls = os.environ.get("BOLZA_TLS", "").lower() not in ("", "0", "false", "no", "off")
    if not (tls or ca or key):
        return None
    return grpc.ssl_channel_credentials(_read_pem(ca), _read_pem(key), _read_pem(certificate))


class Link:
    """One address's channel. A failure replaces it with the next address's."""

    def __init__(self, module: Any, address: str, credentials: Any) -> None:
        local = address.startswith(("127.", "localhost:", "[::1]"))
        options = _CHANNEL_OPTIONS + [("grpc.enable_http_proxy", 0)] * local
        self.address = address
        self.channel = (
            module.secure_channel(address, credentials, options)
            if credentials
            else module.insecure_channel(address, options)
        )

    def method(self, name: str) -> Any:
        kind = self.channel.unary_stream if name == "WatchJob" else self.channel.unary_unary
        return kind(
            f"/bolza.v1.Solver/{name}",
            lambda request: request.SerializeToString(),
            _RESPONSES[name].FromString,
        )


class Connection:
    """The base of both clients."""

    _grpc: Any = grpc

    def __init__(
        self,
        address: str | None = None,
        *,
        token: str | None = None,
        token_file: PathLike | None = None,
        tls: bool | None = None,
        ca: PathLike | None = None,
        client_cert: PathLike | None = None,
        client_key: PathLike | None = None,
        connect_time: float = 5,
        retry_time: float = 60,
        call_time: float = 60,
    ) -> None:
        """Checks the arguments and reads their files. The first call reaches the server.

        `address` is HOST:PORT, or several of one cluster with commas between. An argument that is
        left out comes from the same BOLZA_* variable as on the command line. A call is tried again
        for `connect_time` seconds if the server has never answered, and else for `retry_time`.
        """
        self.address = _setting(address, "BOLZA_SERVER") or "127.0.0.1:50051"
        self._addresses = [one.strip() for one in self.address.split(",") if one.strip()]
        if not self._addresses or "http://" in self.address or "https://" in self.address:
            raise ValueError(f"give the server as HOST:PORT, not as '{self.address}'")
        if token is None and (path := _setting(token_file, "BOLZA_TOKEN_FILE")):
            token = Path(path).read_text().strip()
        self.token = _setting(token, "BOLZA_TOKEN")
        if not all("!" <= character <= "~" for character in self.token):
            raise ValueError("a token is one word of ASCII")
        self._metadata = (("authorization", f"Bearer {self.token}"),) if self.token else ()
        self._credentials = _credentials(
            tls,
            _setting(ca, "BOLZA_CA"),
            _setting(client_cert, "BOLZA_CLIENT_CERT"),
            _setting(client_key, "BOLZA_CLIENT_KEY"),
        )
        self._connect_time, self._retry_time, self._call_time = connect_time, retry_time, call_time
        self._answered = self._closed = False
        self._lock = threading.Lock()
        self._link: Link | None = None
        self._links_made = 0

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of {self.address}>"

    def _link_after(self, failed: Link | None) -> Link:
        """The current link, or the next if `failed` is the current one."""
        with self._lock:
            if self._closed:
                raise _errors.Unavailable("the client is closed")
            if self._link is None or self._link is failed:
                address = self._addresses[self._links_made % len(self._addresses)]
                self._link = Link(self._grpc, address, self._credentials)
                self._links_made += 1
            return self._link


class Tries:
    """The tries of one call."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._failed: Link | None = None
        self._failures = 0
        self._away_since = 0.0
        self.repeated = False

    def method(self, name: str) -> Any:
        self._link = self._connection._link_after(self._failed)
        return self._link.method(name)

    def answered(self) -> None:
        self._connection._answered = True
        self._failures = 0

    def pause_after(self, failure: grpc.RpcError) -> float:
        """Seconds to wait before the next try. Raises if there should be none."""
        error, connection = _errors.translate(failure), self._connection
        if not isinstance(error, _errors.Unavailable):
            self.answered()
            raise error from None
        if self._failures == 0:
            self._away_since = time.monotonic()
        self._failed, self.repeated = self._link, True
        self._failures += 1
        rounds = self._failures // len(connection._addresses)
        patience = connection._retry_time if connection._answered else connection._connect_time
        if rounds > 0 and time.monotonic() - self._away_since >= patience:
            reason = str(error).rpartition("last error: ")[2]
            raise _errors.Unavailable(f"cannot reach {self._link.address}: {reason}") from None
        # It doubles with each round of the addresses, with jitter so that clients do not return
        # as one.
        return 0.03 * 2 ** min(rounds, 5) * random.SystemRandom().uniform(0.5, 1)
