"""The examples, the schema and the completion that are built into `bolza`."""

import json
import re

import jsonschema
import pytest
import yaml
from harness import BOLZA, EXAMPLES, ROOT, SMALL, bolza, run

FILES = sorted(EXAMPLES.glob("*.yaml"), key=lambda path: path.stem)


@pytest.fixture(scope="module")
def schema():
    schema = json.loads(bolza("schema").stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    return jsonschema.Draft7Validator(schema)


def test_every_example_is_listed_and_printed(tmp_path):
    lines = bolza("examples", cwd=tmp_path).stdout.splitlines()
    assert [line.split()[0] for line in lines] == [path.stem for path in FILES]
    for line, path in zip(lines, FILES, strict=True):
        assert line.endswith(yaml.safe_load(path.read_text())["description"])
        assert bolza("examples", path.stem, cwd=tmp_path).stdout == path.read_text()
    wrong = bolza("examples", "glidr")
    assert wrong.returncode == 2 and "did you mean 'glider'" in wrong.stderr


def test_the_schema_takes_every_example(schema):
    for path in FILES:
        schema.validate(yaml.safe_load(path.read_text()))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("dynamics:", "dynamic:"),
        ("u: {bounds", "u: {initial: 0, bounds"),
        ("[-4, 4]", "[-4, 0, 4]"),
        ("guess: 2", "start: 2"),
        ("require:", "requires:"),
        ("minimize:", "maximize: tf\nminimize:"),
        ("name: cart", "solver: {degree: 9}"),
        ("name: cart", "solver: {method: newton}"),
        ("name: cart", "tables: {f: {axes: [0, 1]}}"),
    ],
)
def test_the_schema_refuses_what_the_reader_does(schema, tmp_path, old, new):
    text = (EXAMPLES / "cart.yaml").read_text().replace(old, new)
    (tmp_path / "wrong.yaml").write_text(text)
    assert not schema.is_valid(yaml.safe_load(text))
    assert bolza("check", tmp_path / "wrong.yaml").returncode == 2


def test_the_schema_has_the_readers_keys(schema):
    source = (ROOT / "core/model/reader.cc").read_text()
    read = {
        frozenset(re.findall(r'"(\w+)"', keys))
        for keys in re.findall(r"ExpectKeys\(([^)]*)", source)
    }
    parts = schema.schema["definitions"]
    objects = [schema.schema, parts["time"]["anyOf"][-1], *parts.values()]
    solver = set(parts["solver"]["properties"])
    assert {frozenset(o["properties"]) for o in objects if "properties" in o} == {
        *read,
        frozenset(solver),
    }
    options = re.search(r"kKeys\[\] = ([^;]*)", (ROOT / "core/model/solver_section.cc").read_text())
    assert {key.replace("-", "_") for key in solver} == {"option", *re.findall(r"\w+", options[1])}


def test_completion(lab):
    server = lab.real_server()
    job = server.bolza("submit", SMALL).stdout.strip()

    def complete(line):
        script = 'source <("$0" completion); COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _bolza; '
        program, *words = line.split(" ")
        command = ["bash", "-c", script + 'echo "${COMPREPLY[@]}"', BOLZA, BOLZA.parent / program]
        return run(*command, *words, env={"BOLZA_SERVER": server.address}).stdout.split()

    assert sorted(complete("bolza s")) == ["schema", "solve", "submit", "sweep"]
    assert sorted(complete("bolza solve x --re")) == ["--refine", "--report", "--retry"]
    assert complete("bolza solve x --no") == ["--no-refine"]
    assert complete("bolza solve x --method s") == ["sqp", "scgra"]
    assert complete("bolza examples cart") == ["cart", "cart-pole"]
    assert complete("bolza result ") == [job]
    assert complete("bolza solve ") == []
    assert complete("bolza-server --ht") == ["--http"]
