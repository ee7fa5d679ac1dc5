"""The web page in headless Chromium, behind a token."""

import json

import httpx
import numpy as np
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.cluster import Cluster
from tests.support.jobs import program, unit
from tests.support.models import formula

pytestmark = pytest.mark.xdist_group("page")
MARKUP = "<img src=x onerror=alert(1)>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("page"), token="open sesame") as running:
        yield running.serve("--workers", 1)


@pytest.fixture(scope="module")
def browser():
    expect.set_options(timeout=90_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


@pytest.fixture
def errors():
    return []


@pytest.fixture
def page(cluster, browser, errors):
    """Signed in. A request to anywhere else is an error, and is not sent."""

    def refuse(route):
        errors.append(route.request.url)
        route.abort()

    page = browser.new_page()
    page.route(lambda url: not url.startswith((cluster.url, "file:")), refuse)
    page.on("console", lambda message: message.type == "error" and errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else errors.append(dialog.message))
    page.goto(cluster.url)
    page.get_by_label("Token").fill("open sesame")
    page.keyboard.press("Enter")
    yield page
    page.close()


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path().read_text()


def test_the_api_needs_its_token(cluster):
    codes = [httpx.get(cluster.url + path, timeout=90).status_code for path in ("/v1/jobs", "/metrics", "/readyz")]
    assert codes == [401, 401, 200]
    assert httpx.get(f"{cluster.url}/v1/jobs", headers={"Authorization": "Bearer open"}).status_code == 401


def test_a_job_from_the_form_to_its_report(cluster, page, errors):
    page.locator("[name=model]").select_option("logged")
    page.locator("[name=factors]").fill(f"Name;Min;Max;Default;Unit\nx1;0;1;7;<i>m\n{MARKUP};0;1,5\nx3;0;1\nx4;0;1")
    expect(page.locator("#understood tbody td").nth(4)).to_have_text("<i>m")
    page.get_by_role("button", name="Start screening").click()
    expect(page.locator("#job-state")).to_have_text("done")
    expect(page.locator("#job-body .answer")).to_contain_text("1 of 4: x4")
    expect(page.locator("#job-body figure")).to_have_count(6)
    expect(page.locator(".results tbody")).to_contain_text("x1 [<i>m]")
    expect(page.locator("#job-body .notice")).to_contain_text("The table: the nominal value is not a number within")

    page.get_by_role("button", name=MARKUP).press("Enter")
    expect(page.locator("#factor-title")).to_have_text(MARKUP)
    expect(page.locator("#factor figure")).to_have_count(3)
    page.keyboard.press("Escape")
    assert "&lt;img src=x" in downloaded(page, "Report")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360

    slow = cluster.client.submit({"model": "stuck", "factors": unit(2)})
    page.goto(f"{cluster.url}/#jobs/{slow['id']}")
    for button, state in (("Pause", "paused"), ("Resume", ("queued", "running")), ("Cancel", "cancelled")):
        page.get_by_role("button", name=button).click()
        expect(page.get_by_role("button", name=button)).to_be_hidden()
        assert cluster.client.status(slow)["state"] in state
    assert errors == []

    page.get_by_role("link", name="controlled-morris").click()
    page.locator("[name=alpha]").fill("2")
    page.get_by_role("button", name="Start screening").click()
    expect(page.locator("[name=alpha] + .problem")).to_contain_text("between 0 and 1")
    page.locator("[name=file]").set_input_files(
        {"name": "f.csv", "mimeType": "text/csv", "buffer": b"name,low,high\na,2,1"}
    )
    page.get_by_role("button", name="Start screening").click()
    expect(page.locator("[name=file] + .problem")).to_contain_text("row 2")


def check_long_table(page):
    names = page.locator(".results tbody th")
    expect(page.locator(".answer")).to_contain_text("297 of 300: ")
    assert page.locator(".scroll").evaluate_all("boxes => boxes.every((box) => box.scrollHeight <= box.clientHeight)")
    expect(page.get_by_role("listitem").filter(has_text="x299")).to_be_hidden()
    page.get_by_text("All 297").click()
    expect(page.get_by_role("listitem").filter(has_text="x299")).to_be_visible()
    page.get_by_role("button", name="Factor").click()
    expect(names.nth(9)).to_have_text("x10")
    page.get_by_role("searchbox").fill("KEEP")
    expect(names).to_have_text(["x1", "x2", "x3"])
    page.get_by_role("button", name="Total index").click(click_count=2)
    shares = [float(text.strip("%")) for text in page.locator(".results td:nth-child(3)").all_inner_texts()]
    assert shares == sorted(shares)
    assert shares[0] < shares[-1]
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_300_factors_under_rule_variance_are_submitted_read_and_reduced(page, errors, tmp_path):
    page.locator("[name=model]").select_option("noop")
    page.locator("[name=factors]").fill("name,low,high\n" + "\n".join(f"x{n},0,1" for n in range(1, 301)))
    expect(page.locator("#understood tbody tr")).to_have_count(300)
    page.locator("[name=rule]").select_option("variance")
    page.locator("[name=seed]").fill("1")
    page.get_by_role("button", name="Start screening").click()
    expect(page.locator("#job-state")).to_have_text("done")
    check_long_table(page)
    reduced = json.loads(downloaded(page, "Reduced job"))
    assert [factor["name"] for factor in reduced["factors"] if factor["low"] < factor["high"]] == ["x1", "x2", "x3"]
    (tmp_path / "report.html").write_text(downloaded(page, "Report"))
    page.goto((tmp_path / "report.html").as_uri())
    check_long_table(page)
    assert errors == []


def test_a_precision_from_the_form_and_the_indices_on_the_page(cluster, page, errors):
    page.locator("[name=model]").select_option("logged")
    page.locator("[name=factors]").fill(f"name,low,high\n{MARKUP},0,2\nx2,0,1\nx3,0,1\nx4,0,1")
    expect(page.get_by_label("Precision")).to_be_hidden()
    page.locator("[name=rule]").select_option("variance")
    page.locator("[name=seed]").fill("1")
    page.get_by_label("Precision").fill("0.04")
    page.get_by_role("button", name="Start screening").click()
    expect(page.locator("#job-state")).to_have_text("done")
    assert cluster.client.status(page.url.rpartition("/")[2])["spec"]["precision"] == 0.04
    expect(page.locator("#job-body figcaption")).to_contain_text(["indices", "main effects", "left out", "certificate"])
    expect(page.locator(".results tbody tr").first).to_contain_text("kept for y, where its total index is estimated at")
    expect(page.locator(".losses tbody td").first).to_have_text(MARKUP)
    page.get_by_role("button", name="x2").click()
    expect(page.locator("#factor")).to_contain_text("First-order index")
    page.keyboard.press("Escape")
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    assert errors == []

    page.get_by_role("link", name="controlled-morris").click()
    page.get_by_label("Precision").fill("5%")
    page.get_by_role("button", name="Start screening").click()
    expect(page.locator("[name=precision] + .problem")).to_contain_text("write 0.05 for 5%")


def test_earlier_runs_from_the_form(cluster, page, errors, tmp_path):
    points = np.random.default_rng(0).random((150, 4))
    lines = [
        ",".join(map(str, [*x, formula(dict(enumerate(x))) if number else -9999])) for number, x in enumerate(points)
    ]
    (tmp_path / "runs.csv").write_text("\n".join(["x1,x2,x3,x4,y", *lines]))
    page.locator("[name=model]").select_option("logged")
    page.locator("[name=factors]").fill("name,low,high\nx1,0,1\nx2,0,1\nx3,0,1\nx5,0,1")
    page.locator("[name=rule]").select_option("variance")
    page.get_by_label("Earlier runs").set_input_files(tmp_path / "runs.csv")
    page.get_by_label("Values that mark a failed run").fill("-9999")
    page.get_by_role("button", name="Start screening").click()
    expect(page.locator("[name=earlier_runs] + .problem")).to_contain_text("lacks x5")
    page.locator("[name=factors]").fill("name,low,high\nx1,0,1\nx2,0,1\nx3,0,1\nx4,0,1")
    page.locator("[name=seed]").fill("1")
    page.get_by_role("button", name="Start screening").click()
    expect(page.locator("#job-state")).to_have_text("done")
    expect(page.locator("#job-body")).to_contain_text("149 more reused")
    assert cluster.client.status(page.url.rpartition("/")[2])["joint"]["fixed"] == ["x4"]


def test_the_form_chooses_outputs_and_sets_the_other_keys_and_the_list_shows_the_rule(cluster, page, errors):
    page.locator("[name=model]").select_option("stuck")
    page.locator("[name=factors]").fill('name,low,high\nx1,0,1\n"a, b",0,1')
    page.locator("[name=rule]").select_option("variance")
    page.get_by_label("Outputs to screen").fill('flow, "depth, mean"')
    page.get_by_label("Judge each series as one output").check()
    page.get_by_text("Correlations, tails").click()
    page.get_by_label("Rank correlations").fill('x1, "a, b", 0.7')
    page.get_by_label("Probability cut").fill("0.01")
    page.get_by_label("Most seconds").fill("600")
    page.get_by_role("button", name="Start screening").click()
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#job-state")).to_have_text("cancelled")
    spec = cluster.client.status(page.url.rpartition("/")[2])["spec"]
    wanted = {"outputs": ["flow", "depth, mean"], "aggregate": True, "tails": 0.01, "max_seconds": 600}
    wanted["correlations"] = [{"between": ["x1", "a, b"], "spearman": 0.7}]
    assert {key: spec[key] for key in wanted} == wanted
    page.get_by_role("link", name="controlled-morris").click()
    expect(page.get_by_role("row").filter(has_text="stuck").first).to_contain_text("variance")
    assert errors == []


def test_a_job_that_time_ended_is_resumed_without_a_budget(cluster, page, errors):
    job = {"model": "logged", "factors": unit(8), "rule": "fixed", "rounds": 50, "parallelism": 1, "max_seconds": 1e-6}
    job = cluster.client.submit(job)
    page.goto(f"{cluster.url}/#jobs/{job['id']}")
    expect(page.locator("#job-body")).to_contain_text("max_seconds ended this job")
    expect(page.locator("#budget")).to_be_hidden()
    before = cluster.client.status(job)
    with page.expect_response("**/resume"):
        page.get_by_role("button", name="Resume").click()
    after = cluster.client.wait(job)
    assert (after["runs"]["done"] > before["runs"]["done"], after["spec"], errors) == (True, before["spec"], [])


def test_a_search_outlasts_the_pages_redrawing(cluster, page):
    job = cluster.client.submit({"model": "stuck", "factors": unit(12)})
    page.goto(f"{cluster.url}/#jobs/{job['id']}")
    page.get_by_role("searchbox").press_sequentially("x1")
    expect(page.get_by_role("button", name="Reduced job")).to_be_hidden()
    cluster.client.cancel(job)
    expect(page.locator("#job-state")).to_have_text("cancelled")
    page.keyboard.type("2")
    expect(page.locator(".results tbody th")).to_have_text(["x12"])


def test_the_apis_page_loads_nothing_from_elsewhere(cluster, page, errors):
    page.goto(f"{cluster.url}/docs")
    expect(page.get_by_text("/v1/workers").first).to_be_visible()
    assert errors == []
