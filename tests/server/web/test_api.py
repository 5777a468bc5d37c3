"""The JSON and server-sent events API."""

import base64
import http.client
import json

import pytest
from harness import ANN, BOB, EXAMPLES, PATIENCE, bolza, solution_of, wait_until

CART = EXAMPLES / "cart.yaml"
YAML = {"Content-Type": "application/yaml"}


def send(server, method, path, body=None, headers=None):
    connection = http.client.HTTPConnection(server.http, timeout=PATIENCE)
    if isinstance(body, dict):
        body, headers = json.dumps(body), {"Content-Type": "application/json", **(headers or {})}
    connection.request(method, f"/api/v1/{path}", body, headers or {})
    return connection.getresponse()


def call(*arguments, **options):
    answer = send(*arguments, **options)
    assert answer.getheader("Content-Type").startswith("application/json")
    return answer.status, json.load(answer)


def events(answer):
    assert answer.getheader("Content-Type") == "text/event-stream"
    blocks = [block.split("\n") for block in answer.read().decode().split("\n\n")]
    found = [(b[0], json.loads(b[1].removeprefix("data: "))) for b in blocks if len(b) == 2]
    assert all(line == f"id: {event['sequence']}" for line, event in found)
    return [event for _, event in found]


def gated(lab):
    return {"problem": {}, "options": {"method_options": {"gate": str(lab.folder / "gate")}}}


def test_the_life_of_a_job(lab):
    server = lab.real_server()
    query = "set.vmax=0.9&scheme=gauss&tolerance=1e-5&refine=true"
    path = "jobs/" + call(server, "POST", f"jobs?{query}", CART.read_bytes(), YAML)[1]["id"]
    everything = events(send(server, "GET", f"{path}/events"))
    assert [int(event["sequence"]) for event in everything] == [*range(1, len(everything) + 1)]
    assert events(send(server, "GET", f"{path}/events?after_sequence=3")) == everything[3:]
    resumed = send(server, "GET", f"{path}/events?after_sequence=3", headers={"Last-Event-ID": "5"})
    assert events(resumed) == everything[5:]

    flags = ["solve", CART, "--set", "vmax=0.9", "--scheme", "gauss", "--tolerance", 1e-5]
    solution = call(server, "GET", f"{path}/solution.json")[1]
    assert solution["phases"] == solution_of(bolza(*flags, "--json"))["phases"]
    assert (
        solution
        == everything[-1]["finished"]["solution"]
        == call(server, "GET", path)[1]["solution"]
    )
    table = send(server, "GET", f"{path}/trajectory.csv?samples=7").read().decode()
    assert table == bolza(*flags, "--csv", "-", "--samples", 7).stdout
    assert call(server, "GET", f"{path}/trajectory.csv?samples=99999999")[0] == 400
    assert path[5:] in server.bolza("list").stdout
    assert len(call(server, "GET", "jobs?state=done")[1]["jobs"]) == 1
    assert call(server, "DELETE", path) == (200, {})
    assert call(server, "GET", path)[1]["error"]["code"] == "NOT_FOUND"


def test_mistakes(lab):
    server = lab.real_server()
    content = base64.b64encode(CART.read_bytes().replace(b"<= vmax", b"<= vmx")).decode()
    for path in ("validate", "jobs"):
        status, answer = call(server, "POST", path, {"file": {"content": content}})
        assert (status, answer["error"]["diagnostic"]["line"]) == (400, 17)
    as_json = {"Content-Type": "application/json"}
    for path, body, headers, message in [
        ("jobs", b"{", as_json, "JSON is wrong"),
        ("jobs", b"\xff\xfe", as_json, "JSON is wrong"),
        ("jobs", b'{"problem":' * 5000, as_json, "JSON is wrong"),
        ("jobs", {"fil": {}}, {}, "fil"),
        ("jobs", b"{}", {"Content-Type": "text/plain"}, "Content-Type"),
        ("jobs?tolerence=1", CART.read_bytes(), YAML, "tolerence"),
        ("jobs?degree=many", CART.read_bytes(), YAML, "many"),
        ("jobs?set.%ff=1", CART.read_bytes(), YAML, "constant"),
    ]:
        status, answer = call(server, "POST", path, body, headers)
        assert status == 400 and message in answer["error"]["message"]
    assert call(server, "GET", "jobs/%ff%00")[0] == call(server, "GET", "examples/%ff")[0] == 404
    assert call(server, "GET", "jobs")[1]["jobs"] == []


def test_tokens_hold_on_every_route(lab, tokens):
    server = lab.fake_server("--tokens", tokens)
    ann, bob = ({"Authorization": f"Bearer {token}"} for token in (ANN, BOB))
    job = "jobs/" + call(server, "POST", "jobs", gated(lab), ann)[1]["id"]
    tails = ["", "/events", "/solution.json", "/trajectory.csv", "/report.html"]
    owned = [("DELETE", job), ("POST", f"{job}/cancel"), *(("GET", job + tail) for tail in tails)]
    for method, path in [*owned, ("GET", "jobs"), ("POST", "jobs"), ("POST", "validate")]:
        for headers in ({}, {"Authorization": "Bearer wrong"}):
            assert call(server, method, path, headers=headers)[0] == 401
    for method, path in owned:
        assert call(server, method, path, headers=bob)[0] == 404
    assert call(server, "GET", "jobs", headers=bob)[1]["jobs"] == []
    assert call(server, "GET", f"{job}/report.html", headers=ann)[0] == 409
    assert call(server, "POST", f"{job}/cancel", headers=ann)[1]["cancel_requested"]
    last = events(send(server, "GET", f"{job}/events", headers=ann))[-1]
    assert last["finished"]["status"] == "STATUS_CANCELLED"


def test_limits_hold_and_a_watcher_who_leaves_is_let_go(lab):
    server = lab.fake_server("--threads", 1, "--max-queue", 1, "--max-watchers", 1)
    call(server, "POST", "jobs", gated(lab))
    wait_until(lambda: call(server, "GET", "jobs?state=running")[1]["jobs"])
    path = f"jobs/{call(server, 'POST', 'jobs', gated(lab))[1]['id']}/events"
    status, answer = call(server, "POST", "jobs", gated(lab))
    assert status == 429 and "--max-queue" in answer["error"]["message"]
    with send(server, "GET", path) as first:
        assert first.readline() == b":\n" and call(server, "GET", path)[0] == 429
    wait_until(lambda: send(server, "GET", path).status == 200)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://HOST"}, 200),
        ({"Origin": "https://proxy.example", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1"}, 200),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://HOST0"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, 403),
    ],
)
def test_other_origins_are_refused(lab, headers, status):
    server = lab.fake_server()
    headers = {name: value.replace("HOST", server.http) for name, value in headers.items()}
    for answer in (
        send(server, "POST", "jobs", {"problem": {}}, headers),
        send(server, "GET", "jobs", headers=headers),
    ):
        assert answer.status == status and not answer.getheader("Access-Control-Allow-Origin")
    assert len(call(server, "GET", "jobs")[1]["jobs"]) == (status == 200)


def test_a_range_gets_the_whole(lab):
    server = lab.real_server()
    for span in ("0-5", "999999-", "999999-9999999", "0-5,999999-9999999"):
        answer = send(server, "GET", "examples/cart", headers={"Range": f"bytes={span}"})
        assert (answer.status, answer.read()) == (200, CART.read_bytes())
