"""Fifty clients, random cancels and a stalled watcher, on the real solver. soak.sh runs it long."""

import json
import os
import re
import subprocess
from pathlib import Path

from harness import BUILD, SMALL, environment, wait_until

JOBS = int(os.environ.get("BOLZA_SOAK_JOBS", "200"))
ROUNDS = 4


def resident_mebibytes(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(re.search(r"RssAnon:\s*(\d+)", status)[1]) / 1024


def test_nothing_is_lost_and_memory_stays_level(lab, store):
    server = lab.real_server(*store, "--threads", 2, "--nats-lease", 30)
    memory, cancelled = [], 0
    for seed in range(ROUNDS):
        command = [
            BUILD / "tests/bin/service-load",
            server.address,
            SMALL,
            50,
            JOBS // ROUNDS,
            seed,
        ]
        load = subprocess.run(
            [str(word) for word in command], capture_output=True, text=True, env=environment()
        )
        assert (load.returncode, load.stderr) == (0, "")
        report = json.loads(load.stdout)
        assert report["jobs"] == JOBS // ROUNDS + 1
        cancelled += report["cancelled"]
        wait_until(
            lambda: server.metric("bolza_watchers") + server.metric("bolza_jobs_running") == 0
        )
        memory.append(resident_mebibytes(server))
    print(f"{JOBS} jobs, {cancelled} cancelled; MiB after each round:", *map(round, memory))
    assert cancelled > 0
    assert server.metric("bolza_jobs_finished_total") == server.metric("bolza_jobs_submitted_total")
    # A sanitizer's own records grow with each thread that ever ran.
    if "BOLZA_SANITIZE:STRING=\n" in (BUILD / "CMakeCache.txt").read_text():
        assert memory[-1] < 1.15 * memory[1] + 8
    server.stop()
