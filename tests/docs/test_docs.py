"""Runs the examples of the README and the manual, against the real server.

The blocks of a page run in order in one folder, which has a copy of examples/. Its Python blocks
share their variables. A YAML block with a `name` is saved as NAME.yaml, and must solve. Commands
that install, build or start a server are left out, and their addresses become the test's own.
"""

import json
import re
import shutil
import sys

import jsonschema
import pytest
import yaml
from harness import BOLZA, EXAMPLES, ROOT, bolza, environment, run

MANUAL = ["tutorial", "install", "problem-format", "cli", "api", "python", "web"]
PAGES = [ROOT / "README.md", *(ROOT / "docs" / f"{name}.md" for name in MANUAL)]
NOT_RUN = re.compile(
    r"^(\./)?(deploy/|tests/|\.ci/|(\S*/)?(bolza-server|pip) "
    r"|(sudo|apt|git|cd|cmake|cpack|docker|grpcurl|open|xdg-open) ).*$",
    re.MULTILINE,
)
DRIVER = """import json, subprocess, sys
scope = {"__name__": "__main__"}
for language, code in json.load(sys.stdin):
    if language == "python":
        exec(code, scope)
    else:
        subprocess.run(["bash", "-euxo", "pipefail", "-c", code], check=True)
"""


def blocks(page, *languages):
    found = re.findall(r"^```(\w*)\n(.*?)^```$", page.read_text(), re.MULTILINE | re.DOTALL)
    return [(language, code) for language, code in found if language in languages]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(lab, page):
    folder, server = lab.folder / "work", lab.real_server()
    shutil.copytree(EXAMPLES, folder / "examples")
    (folder / "build").symlink_to(BOLZA.parent.parent)
    schema = json.loads(bolza("schema").stdout)
    del schema["oneOf"]  # A fragment has no objective.
    for _, text in blocks(page, "yaml"):
        problem = yaml.safe_load(text)
        jsonschema.validate(problem, schema)
        if "name" in problem:
            (folder / f"{problem['name']}.yaml").write_text(text)
            assert bolza("solve", f"{problem['name']}.yaml", cwd=folder).returncode == 0

    steps = []
    for language, code in blocks(page, "python", "sh", "bash"):
        code = code.replace("127.0.0.1:50051", server.address).replace(
            "127.0.0.1:8080", server.http
        )
        shell = NOT_RUN.sub("", code.replace("\\\n", ""))
        steps.append((language, code if language == "python" else shell))
    env = {
        "PATH": f"{BOLZA.parent}:{environment()['PATH']}",
        "PYTHONPATH": str(ROOT / "client/python"),
        "BOLZA_SERVER": server.address,
        "MPLBACKEND": "agg",
        "no_proxy": "127.0.0.1",
    }
    finished = run(sys.executable, "-c", DRIVER, input=json.dumps(steps), cwd=folder, env=env)
    assert finished.returncode == 0, finished.stderr[-4000:]


@pytest.mark.parametrize("page", [PAGES[0], *sorted(ROOT.glob("docs/*.md"))], ids=lambda p: p.name)
def test_the_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


def test_the_tutorials_figures():
    page = ROOT / "docs/tutorial.md"
    assert blocks(page, "yaml")[0][1] == (EXAMPLES / "cart.yaml").read_text()
    solution = json.loads(bolza("solve", EXAMPLES / "cart.yaml", "--json").stdout)
    assert f"objective is {solution['objective']:.6g}" in page.read_text()
    assert f"at {solution['phases'][0]['mesh'][-1]:.4g}." in page.read_text()
