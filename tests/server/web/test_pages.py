"""The report and the dashboard, in headless Chromium."""

import json
import os
import shutil

import pytest
import yaml
from harness import ANN, EXAMPLES, PATIENCE, bolza, solution_of, wait_until
from playwright.sync_api import expect, sync_playwright

CART = EXAMPLES / "cart.yaml"
MARKUP = '</script><!--<script><img src=x onerror="window.ran=1"><b>&amp;'
FLAGS = """--disable-gpu --disable-quic --no-first-run --disable-background-networking
    --disable-component-update --disable-sync --no-proxy-server"""
expect.set_options(timeout=1000 * PATIENCE)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which(os.environ.get("CHROMIUM", "chromium"))
    assert program, "install chromium, or name it in CHROMIUM"
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=FLAGS.split())
        yield browser
        browser.close()


@pytest.fixture
def page(browser):
    """It must raise no error, break no policy, and ask nothing of any other place."""
    page, trouble = browser.new_page(viewport={"width": 1400, "height": 900}), []
    page.set_default_timeout(1000 * PATIENCE)
    page.on("pageerror", lambda error: trouble.append(error.stack))
    page.on("console", lambda line: "Security Policy" in line.text and trouble.append(line.text))
    local = ("file:", "blob:", "http://127.0.0.1:")
    page.on("request", lambda request: request.url.startswith(local) or trouble.append(request.url))
    yield page
    ran = page.evaluate("window.ran")
    page.close()
    assert not trouble and not ran


def marked_up():
    problem = yaml.safe_load(CART.read_text()) | {"name": MARKUP, "description": MARKUP}
    problem["constants"]["vmax"] = 0.9
    problem["constraints"][0]["name"] = MARKUP
    return json.dumps(problem)


def curves(page, title):
    """The points of each curve in the first plot with this title."""
    canvas = page.get_by_label(f"Plot of {title}", exact=True).first
    return canvas.evaluate("c => Chart.getChart(c).data.datasets.map((set) => set.data)")


def pixel(page, title, x, y):
    return page.get_by_label(f"Plot of {title}", exact=True).first.evaluate(
        """(canvas, [x, y]) => {
          const { scales, ctx } = Chart.getChart(canvas);
          const place = [scales.x.getPixelForValue(x), scales.y.getPixelForValue(y)];
          return [...ctx.getImageData(...place, 1, 1).data];
        }""",
        [x, y],
    )


def report(page, folder, *command):
    finished = bolza(*command, "--report", folder / "report.html", "--json")
    page.goto((folder / "report.html").as_uri())
    return solution_of(finished)


def test_a_report_draws_the_solution(page, tmp_path):
    solution = report(page, tmp_path, "solve", CART, "--set", "vmax=0.9", "--quiet")
    assert page.locator(".title").inner_text().split() == ["cart", "optimal"]
    text = page.inner_text("main")
    for part in ("Verification", "Sensitivities", "Active arcs", "Costates", "interval length"):
        assert part in text
    assert f"{solution['objective']:.10g}" in text and CART.read_text().strip() in text
    (speed,), (arc,) = curves(page, "v"), solution["phases"][0]["arcs"]
    assert max(point["y"] for point in speed) == pytest.approx(0.9, abs=1e-5)
    assert curves(page, "x")[0][-1]["y"] == pytest.approx(1)
    assert curves(page, "objective")[0][-1]["x"] == solution["iterations"]
    red, _, blue, opacity = pixel(page, "v", 0.7, 0.33)
    assert arc["start"] < 0.7 < arc["end"] and opacity > 0 and red > blue + 100
    assert pixel(page, "v", 0.1, 0.7)[3] == 0


def test_a_report_shows_markup_as_text(page, tmp_path):
    (tmp_path / "problem.json").write_text(marked_up())
    for command in (["solve"], ["sweep", "--vary", "vmax=0.05,0.9"]):
        report(page, tmp_path, *command, tmp_path / "problem.json")
        assert page.inner_text("h1") == page.inner_text(".description") == MARKUP
        assert MARKUP in " ".join(page.locator("table").all_inner_texts())
        assert page.locator("img, b").count() == 0


@pytest.mark.parametrize(
    "command",
    [
        "goddard-three-phase.yaml",
        "out-of-reach.yaml",
        "decay-fit.yaml --scheme gauss",
        "hanging-chain-33.yaml --max-iterations 2",
        "cart.yaml --intervals 1 --degree 1 --no-refine",
    ],
)
def test_any_result_has_a_report(page, tmp_path, command):
    file, *flags = command.split()
    solution = report(page, tmp_path, "solve", EXAMPLES / file, *flags)
    assert page.inner_text(".message") == solution["message"]
    assert len(curves(page, solution["phases"][0]["states"][0]["name"])) == len(solution["phases"])


def test_a_fine_mesh_is_thinned_and_keeps_its_extremes(page, tmp_path):
    flags = ["--intervals", 3000, "--no-refine", "--set", "vmax=0.9", "--quiet"]
    report(page, tmp_path, "solve", CART, *flags)
    (control,) = curves(page, "u")
    assert len(control) < 1300
    assert (control[0]["y"], control[-1]["y"]) == pytest.approx((10**0.5, -(10**0.5)), abs=1e-3)


def test_a_field_is_a_heat_map(page, tmp_path):
    (tmp_path / "heat.yaml").write_text("""
time: {final: 0.2}
fields:
  w:
    space: {x: [0, 1]}
    test: v
    initial: {w: sin(pi*x/2)}
    boundary: ["at(0, w) == 0"]
    weak: across(w_t*v + 8*w_x*v_x) == 0
minimize: final(across(w^2))
""")
    report(page, tmp_path, "solve", tmp_path / "heat.yaml", "--tolerance", 1e-4)
    hot, *cold = (pixel(page, "w", *at)[1] for at in [(0.002, 0.95), (0.002, 0.05), (0.19, 0.95)])
    assert hot > 200 and max(cold) < 60


def test_a_sweep_has_a_report(page, tmp_path):
    vary = ["--vary", "weight=0.1,0.2", "--vary", "vmax=0.05,0.8,1"]
    points = report(page, tmp_path, "sweep", CART, *vary)["points"]
    drawn = [point["y"] for line in curves(page, "objective") for point in line]
    assert [y for y in drawn if y == y] == [
        p["objective"] for p in points if p["status"] == "optimal"
    ]
    assert len(curves(page, "u")) == 4 and page.locator(".badge.infeasible").count() == 2


def test_pick_mend_solve_and_download(page, lab):
    server = lab.real_server()
    page.goto(f"http://{server.http}")
    page.select_option("#examples", "cart")
    expect(page.locator("#verdict")).to_contain_text("2 states, 1 control")
    page.fill("#source", CART.read_text().replace("<= vmax", "<= vmx"))
    expect(page.locator(".mark.mistake")).to_have_attribute("data-line", "17")
    page.click("#verdict")
    assert (
        page.locator("#source").evaluate("s => s.value.slice(s.selectionStart, s.selectionEnd)")
        == "vmx"
    )
    page.keyboard.type("0.9")
    page.keyboard.press("Control+Enter")
    expect(page.locator("#job .title .badge")).to_have_text("optimal")
    expect(page.locator("#jobs a[aria-current] .badge")).to_have_text("optimal")
    assert max(point["y"] for point in curves(page, "v")[0]) == pytest.approx(0.9, abs=1e-5)

    job, saved = page.url.split("#")[1], {}
    for label in ("CSV", "JSON", "Report"):
        with page.expect_download() as download:
            page.get_by_role("button", name=label).click()
        saved[label] = lab.folder / download.value.suggested_filename
        download.value.save_as(saved[label])
    assert saved["CSV"].read_text() == server.bolza("result", job, "--csv", "-").stdout
    assert saved["JSON"].read_text() == server.bolza("result", job, "--json").stdout
    server.bolza("result", job, "--report", lab.folder / "same.html")
    assert saved["Report"].read_text() == (lab.folder / "same.html").read_text()
    page.on("dialog", lambda dialog: dialog.accept())
    page.get_by_role("button", name="Delete").click()
    expect(page.locator("#jobs")).to_have_text("None yet.")


def test_a_job_is_live_through_a_crash_and_can_be_cancelled(page, lab):
    server = lab.real_server("--data", lab.folder / "data")
    page.goto(f"http://{server.http}")
    slow = "solver: {intervals: 5000, starts: 1000, refine: false, random_guess: 1}"
    page.fill("#source", (EXAMPLES / "free-flying-robot.yaml").read_text() + slow)
    page.click("#solve")
    trajectory = page.locator("#job section").last.locator("canvas").first
    expect(page.locator("#job h2").last).to_have_text("Trajectory")
    title = trajectory.get_attribute("aria-label").removeprefix("Plot of ")
    first, steps = curves(page, title), len(curves(page, "objective")[0])
    wait_until(lambda: curves(page, title) != first and len(curves(page, "objective")[0]) > steps)
    server.kill()
    expect(page.locator("#notice")).to_contain_text("cannot be reached")
    server.start()
    expect(page.locator("#notice")).to_be_empty()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#job .title .badge")).to_have_text("cancelled")


def test_tokens_table_files_and_markup(page, lab, tokens):
    server = lab.real_server("--tokens", tokens)
    page.goto(f"http://{server.http}")
    for token, reason in (("wrong", "needs a token"), (ANN, "not known")):
        expect(page.locator("#sign-in")).to_contain_text(reason)
        page.fill("#token", token)
        page.keyboard.press("Enter")
    expect(page.locator("#jobs")).to_have_text("None yet.")
    problem = json.loads(marked_up()) | {"tables": {"f": {"file": "f.csv"}}}
    (lab.folder / "p.json").write_text(json.dumps(problem), "utf-16")
    (lab.folder / "f.csv").write_text("0,1\n1,2\n")
    page.set_input_files("#files", [lab.folder / "f.csv", lab.folder / "p.json"])
    expect(page.locator("#verdict")).to_contain_text("2 states")
    page.click("#solve")
    expect(page.locator("#jobs .badge")).to_have_text("optimal")
    expect(page.locator("#job .title .badge")).to_have_text("optimal")
    assert page.inner_text("#job h1") == page.inner_text("#jobs a span") == MARKUP
    page.fill("#source", '"<img src=x>": 1')
    expect(page.locator("#verdict")).to_contain_text("<img src=x>")
    assert page.locator("img, b").count() == 0


def test_a_page_of_another_origin_cannot_submit(browser, lab):
    server, other = lab.fake_server(), lab.fake_server()
    page = browser.new_page()
    page.goto(f"http://{other.http}/healthz")
    with page.expect_response("**/api/v1/jobs") as answer:
        request = {"method": "POST", "mode": "no-cors", "body": '{"problem": {}}'}
        page.evaluate(
            "([url, r]) => fetch(url, r).catch(() => 0)",
            [f"http://{server.http}/api/v1/jobs", request],
        )
    assert answer.value.status == 403 and server.api().jobs() == []
    page.close()
