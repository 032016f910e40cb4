"""The dashboard, in headless Chromium against a real daemon."""

import re
import shutil
import time

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.common.keys import Keys
from selenium.webdriver.support.select import Select

from harness import free_port, run, wait_until

pytestmark = [pytest.mark.packaging, pytest.mark.xdist_group("browser")]

MARKUP = "<img src=x onerror=alert(1)>"


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, daemon, fragment=""):
        self.browser.get(f"{daemon.url}/{fragment}")

    def find(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        """Of the visible matches, read in one step so that no refresh comes between."""
        script = """return [...document.querySelectorAll(arguments[0])]
            .filter((node) => node.getClientRects().length).map((node) => node.textContent)"""
        return self.browser.execute_script(script, selector)

    def expect(self, selector, *texts):
        wait_until(lambda: self.texts(selector) == list(texts), f"{texts} in {selector}")

    def evaluate(self, expression):
        return self.browser.execute_script(f"return {expression}")

    def emulate(self, width, scheme):
        size = {"width": width, "height": 900, "deviceScaleFactor": 1, "mobile": False}
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})

    def complaints(self):
        """Errors of scripts, failed loads, and breaches of the content security policy."""
        return [entry["message"] for entry in self.browser.get_log("browser")]


@pytest.fixture(scope="module")
def browser():
    driver = shutil.which("chromedriver")
    if not driver:
        pytest.skip("Chromium and its driver are not installed")
    options = webdriver.ChromeOptions()
    for option in ("--headless=new", "--no-sandbox", "--disable-gpu", "--disable-dev-shm-usage"):
        options.add_argument(option)
    options.add_argument("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as chrome:
        yield chrome


@pytest.fixture
def page(browser):
    opened = Page(browser)
    opened.emulate(1280, "light")
    yield opened
    browser.get("about:blank")
    opened.complaints()


def test_the_command_on_the_empty_page_sends_the_first_update(daemon, page):
    page.open(daemon)
    page.expect("#welcome h1", "No sketches yet")
    run("sh", "-c", *page.texts("#first-update"))
    page.expect("#name", "clicks")
    page.expect("#f2", "1")
    page.expect("#welcome")

    daemon.update("clicks", "bob\t1000\n")
    page.expect("#f2", "1,000,001")
    page.expect("#top .key", "bob", "alice")
    assert len(page.find("#live .line").get_attribute("points").split()) >= 2
    assert page.find("#live .band").is_displayed()
    moving = re.compile(r"[1-9].*/s")
    wait_until(lambda: daemon.update("clicks", "bob") and moving.match(*page.texts("nav a small")))

    loaded = page.evaluate("performance.getEntriesByType('resource').map(({name}) => name)")
    assert loaded and all(url.startswith(f"{daemon.url}/") for url in loaded)
    assert page.complaints() == []


def test_keys_stay_text_and_numbers_stay_exact(daemon, page):
    daemon.update("a", [{"key": MARKUP, "delta": 2**53 + 1}])
    daemon.update("b", [{"key": "x\u202ey&k=1", "delta": -5}])
    page.open(daemon)
    page.expect("#f2", f"{(2**53 + 1) ** 2:,}")
    page.expect("#top .key", MARKUP)
    page.expect("#comparison .key", MARKUP, "x\\u202ey&k=1")
    page.find("#key").send_keys(MARKUP + "\n")
    page.expect("#count dt, #count dt + dd", MARKUP, "9,007,199,254,740,993")
    assert page.texts("main img") == []

    page.find("nav a[title=b]").click()
    page.expect("#top .number", "-5")
    page.find("#key").clear()
    page.find("#key").send_keys("x\u202ey&k=1\n")
    page.expect("#count dt + dd", "-5")
    assert page.complaints() == []


def test_comparisons_windows_and_peers(fleet, page):
    away = f"127.0.0.1:{free_port()}"
    there = fleet.start()
    daemon = fleet.start("--upstream", there.address, "--peer", away)
    daemon.create("recent", window="1h")
    daemon.create("stranger", seed=1)
    daemon.update("recent", "alice\t3\nbob\t4\n")
    daemon.update("old", "alice\t3\n")
    page.open(daemon, "#/recent")

    page.expect("#comparison dt + dd", "0.600", "4", "9")
    wait_until(lambda: page.texts("#history .line"))
    wait_until(lambda: sorted(page.texts("#peers .state")) == ["away", "connected"])
    assert set(page.texts("#peers .key")) == {there.address, away}

    Select(page.find("#other")).select_by_visible_text("stranger")
    wait_until(lambda: "seed" in "".join(page.texts("#comparison .error")))
    page.expect("#f2", "25")


def test_a_collector_shows_what_is_unsent_and_where_to_ask(fleet, page):
    hub = fleet.prepare()
    edge = fleet.start("--forward", hub.address)
    edge.update("s", "alice\nbob\n")
    page.open(edge)
    page.expect("#peers .unsent", "Unsent updates: 2")
    wait_until(lambda: hub.address in "".join(page.texts("#sketch-error .error")))
    hub.start()
    page.expect("#peers .unsent", "Unsent updates: 0")


def test_a_slot_shows_who_flooded_it_and_what_changed(daemon, page):
    hour_ms = 3_600_000
    start_ms = (int(time.time() * 1000) // hour_ms - 2) * hour_ms
    usual = {f"user{number}": 10 for number in range(100)} | {"crawler": 200}
    slots = {start_ms - hour_ms: usual, start_ms: usual | {"crawler": 0, MARKUP: 3000}}
    daemon.create("s", window="1d", slots=24)
    rows = [{"key": key, "delta": n, "at": at} for at in slots for key, n in slots[at].items()]
    daemon.call("POST", "/v2/sketches/s/updates?time=at", rows)
    page.open(daemon)
    page.expect("#total", "5,200")
    page.expect("#effective", "3")
    page.expect("#changes-card")

    column = f"#effective-plot a[href='#/s/{start_ms}']"
    wait_until(lambda: page.texts(column))
    assert page.texts(column)[0].endswith(": 1.8")
    page.find(column).click()
    page.expect("#top .bars > :first-child > *", MARKUP, "", "3,000", "exact", "75.0%")
    page.expect("#changes dd", "4,000", "from 1,200", "1.8", "from 28.8")
    page.expect("#changes .key, #changes .number", MARKUP, "3,000", "crawler", "-200")
    page.find("#key").send_keys("user1\n")
    page.expect("#count dd", "10", "exact")

    page.find("#whole").click()
    page.expect("#count dd", "20", "exact")
    page.expect("#changes-card")
    assert page.texts("main img") == page.complaints() == []


def test_a_list_that_may_miss_keys_says_so(daemon, page):
    daemon.create("s", width=64, top=4)
    daemon.update("s", list(range(5000)))
    page.open(daemon)
    wait_until(lambda: "may be incomplete" in "".join(page.texts("#top .note")))
    assert "exact" not in page.texts("#top .bound")


def test_it_reads_one_page_of_100_000_sketches(fleet, page):
    count = 100_000
    daemon = fleet.start("--no-storage", "--max-sketches", count, "--max-memory", "1G")
    daemon.send_lines("".join(f"t{number:05} k {number}\n" for number in range(count)))

    def expect_names(first, end):
        page.expect("nav a span", *(f"t{number:05}" for number in range(first, end)))

    page.open(daemon, "#/t99999")
    page.expect("#total", "99,999")
    expect_names(0, 25)
    page.find("#next").click()
    expect_names(25, 50)
    page.find("#previous").click()
    expect_names(0, 25)
    page.find("#filter").send_keys("t5432")
    expect_names(54320, 54330)
    page.find("nav a[title=t54321]").click()
    page.expect("#total", "54,321")
    page.find("#filter").send_keys(Keys.BACKSPACE, "x")
    page.expect("#sketches-note", "No such names.")

    fetched = "performance.getEntriesByType('resource').map((each) => each.encodedBodySize)"
    assert 0 < max(page.evaluate(fetched)) < 20_000
    assert page.complaints() == []


def test_it_fits_a_narrow_screen_and_follows_the_colour_scheme(daemon, page):
    daemon.update("n" * 128, f"{'k' * 1024}\t{2**62}\n")
    daemon.update("other", "alice")
    page.open(daemon)
    page.expect("#top .key", "k" * 1024)
    for scheme, is_dark in (("light", False), ("dark", True)):
        page.emulate(360, scheme)
        assert page.evaluate("document.documentElement.scrollWidth") <= 360
        red = page.evaluate(r"getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]")
        assert (int(red) < 128) == is_dark


def test_it_asks_for_a_token_and_rides_out_a_restart(fleet, page, tmp_path):
    token = "a-token-that-may-only-read"
    (tmp_path / "tokens").write_text(f"{token} read\n")
    daemon = fleet.start("--token-file", tmp_path / "tokens")
    page.open(daemon)
    page.expect("#status", "locked")
    page.find("#token").send_keys("not-the-right-token\n")
    wait_until(lambda: page.texts("#login-error"))
    page.find("#token").send_keys(token + "\n")
    page.expect("#status", "live")
    assert "Authorization" in page.texts("#first-update")[0]

    daemon.stop()
    page.expect("#status", "no answer, retrying")
    daemon.start()
    page.expect("#status", "live")
