"""Makes a NATS operator with one account and one user, as the `nsc` tool would."""

import base64
import binascii
import json
import os
import subprocess

OPERATOR, ACCOUNT, USER, SEED = 14 << 3, 0, 20 << 3, 18 << 3
# What PKCS #8 puts before the 32 bytes of an Ed25519 seed.
PKCS8 = bytes.fromhex("302e020100300506032b657004220420")


def nkey(prefix, key):
    body = bytes(prefix) + key
    checksum = binascii.crc_hqx(body, 0).to_bytes(2, "little")
    return base64.b32encode(body + checksum).decode().rstrip("=")


def base64url(data):
    return base64.urlsafe_b64encode(data).decode().rstrip("=")


class Identity:
    def __init__(self, folder, kind):
        seed = os.urandom(32)
        self.file = folder / f"{seed.hex()[:8]}.der"
        self.file.write_bytes(PKCS8 + seed)
        public = ["pkey", "-inform", "DER", "-in", self.file, "-pubout", "-outform", "DER"]
        self.public = nkey([kind], subprocess.check_output(["openssl", *public])[-32:])
        self.seed = nkey([SEED | kind >> 5, (kind & 31) << 3], seed)

    def issue(self, subject, kind, **claims):
        header = {"typ": "JWT", "alg": "ed25519-nkey"}
        nats = {"type": kind, "version": 2, **claims}
        body = {"iss": self.public, "sub": subject.public, "iat": 1, "nats": nats}
        text = self.file.with_suffix(".txt")
        text.write_text(".".join(base64url(json.dumps(part).encode()) for part in (header, body)))
        sign = ["pkeyutl", "-sign", "-rawin", "-keyform", "DER", "-inkey", self.file, "-in", text]
        return f"{text.read_text()}.{base64url(subprocess.check_output(['openssl', *sign]))}"


def make_operator(folder):
    """The configuration of nats-server, and the path of the user's .creds file."""
    operator, system, account, user = (
        Identity(folder, k) for k in (OPERATOR, ACCOUNT, ACCOUNT, USER)
    )
    free = dict.fromkeys(["subs", "data", "payload"], -1)
    plain = free | dict.fromkeys(["conn", "imports", "exports"], -1)
    jetstream = plain | dict.fromkeys(["disk_storage", "streams", "consumer"], -1)
    config = f"""
        operator: {operator.issue(operator, "operator")}
        system_account: {system.public}
        resolver: MEMORY
        resolver_preload: {{
            {system.public}: {operator.issue(system, "account", limits=plain)}
            {account.public}: {operator.issue(account, "account", limits=jetstream)}
        }}"""
    credentials = folder / "user.creds"
    blocks = {"NATS USER JWT": account.issue(user, "user", **free), "USER NKEY SEED": user.seed}
    credentials.write_text(
        "".join(f"-----BEGIN {k}-----\n{v}\n------END {k}------\n\n" for k, v in blocks.items())
    )
    return config, credentials
