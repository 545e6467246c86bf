"""The report in headless Chromium. It opens only the files that these tests write."""

import os
import re
import shutil

import pytest

from hailsim.runs import load_results, report

BROWSERS = ("chromium", "chromium-browser", "google-chrome")
OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"),
    *("--disable-component-update", "--disable-sync"),
]
PICTURES = "[...document.querySelectorAll('canvas')].map((canvas) => canvas.toDataURL())"


def missing(reason):
    if os.environ.get("HAILSIM_REQUIRE_BROWSER") == "1":
        pytest.fail(f"HAILSIM_REQUIRE_BROWSER is set, but {reason}")
    pytest.skip(f"the browser test needs Chromium and playwright: {reason}")


@pytest.fixture(scope="module")
def browser():
    if not (path := next(filter(None, map(shutil.which, BROWSERS)), None)):
        missing("no chromium is on PATH")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright is not installed")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=OFFLINE)
        yield browser
        browser.close()


@pytest.fixture(scope="module")
def reports(stored, tmp_path_factory):
    made = {}

    def get(name):
        if name not in made:
            folder = shutil.copytree(stored(name).folder, tmp_path_factory.mktemp("page") / name)
            made[name] = report(load_results(folder))[-1].as_uri()
        return made[name]

    return get


@pytest.fixture
def opened(browser, reports):
    """Opens a report, and at the end checks that it made no error and no request."""
    context, problems = browser.new_context(offline=True), []

    def open_report(name, width=1280):
        address, page = reports(name), context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: problems.append(message.text))
        page.on("pageerror", problems.append)
        page.on(
            "request",
            lambda request: request.url.startswith((address, "data:")) or problems.append(request),
        )
        page.goto(address)
        return page

    yield open_report
    context.close()
    assert problems == []


def names_in(page):
    return [row.get_attribute("data-order") for row in page.locator("#summary tbody th").all()]


def test_the_verdict_comes_first_and_every_picture_loads(opened):
    page = opened("usual")
    assert page.inner_text("h1") == "cheapest gave the fairest waits of the 3"
    widths = page.evaluate("[...document.images].map((image) => image.naturalWidth)")
    assert len(widths) > 15
    assert all(widths)


def test_the_table_sorts_by_number_both_ways(opened, stored):
    page = opened("usual")
    means = stored("usual").summary.groupby("policy")["empty_km"].mean()
    rising = list(means.sort_values().index)
    assert names_in(page) != rising
    for expected in rising, rising[::-1]:
        page.get_by_role("button", name="Empty driving").click()
        assert names_in(page) == expected


def test_the_slider_moves_both_pictures_on_one_clock(opened, stored):
    page, results = opened("usual"), stored("usual")
    before = page.evaluate(PICTURES)
    page.locator("#slider").fill("300")
    after = page.evaluate(PICTURES)
    assert len({*before, *after}) == 4
    assert page.inner_text("#clock") == "09:10:00"

    page.locator(".stages select").last.select_option("choosy")
    assert [a == b for a, b in zip(page.evaluate(PICTURES), after, strict=True)] == [True, False]
    run = results.summary.query("policy == 'choosy' and seed == 0")["run"].item()
    gave_up = (results.log(run).riders["cancelled_s"] <= 600).sum()
    assert page.locator("[data-count=unserved]").last.inner_text() == str(gave_up) != "0"


def test_play_runs_until_paused(opened):
    page = opened("usual")
    page.locator("#slider").fill("0")
    before = page.evaluate(PICTURES)
    page.get_by_role("button", name="Play").click()
    page.locator("#clock", has_text=re.compile("^09:0[1-9]|^09:[12]")).wait_for()
    page.locator("#play").click()
    assert page.inner_text("#play") == "Play"
    paused = page.evaluate(PICTURES)
    page.wait_for_timeout(200)
    assert before != paused == page.evaluate(PICTURES)


def test_names_stay_text(opened, stored):
    page, names = opened("odd"), list(stored("odd").summary["policy"])
    assert page.locator("#odd").count() == 0
    assert names_in(page) == names
    assert page.locator(".stages select").first.locator("option").all_text_contents() == names


@pytest.mark.parametrize("name", ["usual", "odd", "zoned", "sweep"])
def test_a_phone_needs_no_sideways_scrolling(name, opened):
    assert opened(name, width=360).evaluate("document.documentElement.scrollWidth") <= 360


def test_a_zone_is_named_by_pointer_and_keyboard_and_its_markup_stays_text(opened):
    page = opened("zoned")
    figure = page.locator(".map").first
    figure.focus()
    page.keyboard.press("ArrowRight")
    assert re.match(r"<b id=odd>North</b> \(1\): \d", figure.locator("output").inner_text())
    figure.locator("use:has(title)").last.hover()
    assert figure.locator("output").inner_text().startswith("=South (2): ")
    assert page.locator("#odd").count() == 0


def test_detail_opens_by_keyboard_and_for_print(opened):
    page = opened("usual")
    assert page.locator("#verdict nav").bounding_box()["y"] < 800
    assert not page.locator("#batches-figures").is_visible()
    page.locator("#batches summary").focus()
    page.keyboard.press("Enter")
    assert page.locator("#batches-figures").is_visible()
    page.evaluate("window.dispatchEvent(new Event('beforeprint'))")
    assert page.locator("#fleets-figures").is_visible()
    page.evaluate("window.dispatchEvent(new Event('afterprint'))")
    assert not page.locator("#fleets-figures").is_visible()
