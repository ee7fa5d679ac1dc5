"""The web page in headless Chromium, behind a token."""

import httpx
from playwright.sync_api import expect, sync_playwright

from tests.support.cluster import Cluster
from tests.support.jobs import program, unit

MARKUP = "<img src=x onerror=alert(1)>"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


def test_a_job_from_the_form_to_its_report(tmp_path):
    chromium, errors = program("chromium"), []
    expect.set_options(timeout=90_000)
    with Cluster(tmp_path, token="open sesame") as cluster, sync_playwright() as playwright:
        cluster.serve("--workers", 1)
        codes = [httpx.get(cluster.url + path).status_code for path in ("/v1/jobs", "/metrics", "/readyz")]
        assert codes == [401, 401, 200]
        assert httpx.get(f"{cluster.url}/v1/jobs", headers={"Authorization": "Bearer open"}).status_code == 401
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET).new_page()
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", lambda error: errors.append(error))
        page.on(
            "request",
            lambda request: request.url.startswith((cluster.url, "data:", "blob:")) or errors.append(request.url),
        )
        page.on("dialog", lambda dialog: dialog.accept() if dialog.type == "confirm" else errors.append(dialog.message))
        page.goto(cluster.url)
        page.get_by_label("Token").fill("open sesame")
        page.keyboard.press("Enter")

        page.locator("[name=model]").select_option("logged")
        page.locator("[name=factors]").fill(f"Name;Min;Max\nx1;0;1\n{MARKUP};0;1,5\nx3;0;1\nx4;0;1")
        page.get_by_role("button", name="Start screening").click()
        expect(page.locator("#job-state")).to_have_text("done")
        expect(page.locator("#job-body .answer")).to_contain_text("1 of 4: x4")
        expect(page.locator("#job-body figure")).to_have_count(4)

        page.get_by_role("button", name=MARKUP).press("Enter")
        expect(page.locator("#factor-title")).to_have_text(MARKUP)
        expect(page.locator("#factor figure")).to_have_count(3)
        page.keyboard.press("Escape")
        with page.expect_download() as download:
            page.get_by_role("button", name="Report").click()
        assert "&lt;img src=x" in download.value.path().read_text()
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
        expect(page.locator("[name=alpha] + .problem")).to_contain_text("less than 1")
        page.locator("[name=file]").set_input_files(
            {"name": "f.csv", "mimeType": "text/csv", "buffer": b"name,low,high\na,2,1"}
        )
        page.get_by_role("button", name="Start screening").click()
        expect(page.locator("[name=file] + .problem")).to_contain_text("row 2")
