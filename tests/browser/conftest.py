"""These tests need Playwright and a browser, so they are collected only when `.ci/browser` names one."""

import os

import pytest

from levydask.report.page.render import page

CHROMIUM = os.environ.get("LEVYDASK_CHROMIUM")
collect_ignore_glob = [] if CHROMIUM else ["test_*.py"]

_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_QUIET)


@pytest.fixture
def visit(browser, tmp_path):
    """Open the page of some results. Any message, dialog or request of its own fails the test."""
    events = []

    def open_page(groups, **options):
        path = tmp_path / "report.html"
        path.write_text(page(groups), encoding="utf-8")
        tab = browser.new_page(**{"viewport": {"width": 1320, "height": 900}, "offline": True, **options})
        for event in ("console", "pageerror", "dialog", "websocket"):
            tab.on(event, events.append)
        tab.on("request", lambda request: request.url == path.as_uri() or events.append(request.url))
        tab.goto(path.as_uri())
        if options.get("java_script_enabled", True):
            tab.wait_for_selector("#list tbody tr")
        return tab

    yield open_page
    for context in browser.contexts:
        context.close()
    assert events == []
