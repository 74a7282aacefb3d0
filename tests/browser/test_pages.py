"""Every built page, as a reader's browser sees it."""

import functools
import re
from urllib.parse import unquote, urlsplit

import pytest
from bs4 import BeautifulSoup

import bdcm_lib
import bdcm_lib.datasets
import bdcm_lib.views

PHONE = {"width": 360, "height": 740}
DESKTOP = {"width": 1280, "height": 800}

UNTYPESET = """() => [
    ...[...document.querySelectorAll('.math')].filter(e => !e.querySelector('mjx-container')),
    ...document.querySelectorAll('mjx-merror, mjx-mtext[style*="color: red"]'),
].map(e => e.textContent || e.outerHTML)"""

PROSE = """() => {
    const article = document.querySelector('article, main').cloneNode(true);
    article.querySelectorAll('pre, code, script, style, mjx-container').forEach(e => e.remove());
    return article.textContent;
}"""

# A key in a shared legend has its label beside it, and needs no other words.
BAD_IMAGES = """() => [...document.images]
    .filter(image => !(image.alt.trim() || image.matches('.bdcm span > *')) || !image.naturalWidth)
    .map(image => image.outerHTML.slice(0, 120))"""

# The theme clips the article, so content that is too wide may be cut off with no scroll bar.
CUT_OFF = """() => {
    const scrolls = e => e.tagName != 'ARTICLE' &&
        (getComputedStyle(e).overflowX != 'visible' || scrolls(e.parentElement));
    return [...document.querySelectorAll('article *')]
        .filter(e => e.checkVisibility() && !e.closest('mjx-assistive-mml, .headerlink'))
        .filter(e => e.getBoundingClientRect().right > innerWidth + 1 && !scrolls(e.parentElement))
        .map(e => e.tagName + ' in ' + e.closest('p, div').textContent.slice(0, 80)).slice(0, 3);
}"""

SCROLLING = """() => [...document.querySelectorAll('article :is(div.math, .cell pre, .bdcm > div)')]
    .filter(e => e.checkVisibility() && e.scrollWidth > e.clientWidth + 2)
    .map(e => e.textContent.slice(0, 80))"""


@functools.cache
def parsed(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


def test_page_loads_offline_and_fits_a_phone(open_tab, base, name):
    tab = open_tab(base, viewport=PHONE)
    tab.goto(base + name)
    tab.wait_for_selector("main")  # the top index.html redirects to the front page
    tab.wait_for_load_state()
    tab.evaluate("window.MathJax?.startup?.promise")
    tab.evaluate("document.querySelectorAll('article details').forEach(d => d.open = true)")
    tab.evaluate("document.fonts.ready")
    assert tab.evaluate(UNTYPESET) == []
    assert re.findall(r".{0,30}(?:\$|\\[a-z]{2,}|\{[a-z:]+\}`).{0,30}", tab.evaluate(PROSE)) == []
    assert tab.evaluate(BAD_IMAGES) == []
    assert tab.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    assert tab.evaluate(CUT_OFF) == []
    assert tab.problems == []


def test_equations_code_and_tables_are_whole_on_a_desktop(open_tab, server, name):
    tab = open_tab(server, viewport=DESKTOP)
    tab.goto(server + name)
    tab.wait_for_selector("main")
    tab.wait_for_load_state()
    tab.evaluate("window.MathJax?.startup?.promise")
    tab.locator("details.solution").evaluate_all("all => all.forEach(d => d.open = true)")
    tab.evaluate("document.fonts.ready")
    assert tab.evaluate(SCROLLING) == []


@pytest.mark.parametrize("viewport", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_first_screen_has_a_picture_and_its_controls(open_tab, server, viewport):
    tab = open_tab(server, viewport=viewport)
    tab.goto(server + "book/index.html")
    picture = tab.locator(".bdcm-panels > svg").first.bounding_box()
    assert picture["y"] + picture["height"] / 2 < viewport["height"]


def test_checks_are_gone_and_a_solution_opens(open_tab, server):
    tab = open_tab(server)
    tab.goto(server + "notebooks/04_regular_graphs.html")
    assert "# Check" not in tab.content()
    solution = tab.locator("details.solution").first
    parts = solution.locator("div.math"), solution.locator(".cell_output")
    assert not any(part.is_visible() for part in parts)
    solution.get_by_text("Solution 1").click()
    assert all(part.is_visible() for part in parts)
    assert tab.get_by_text("Exercise 2.").is_visible()


def test_internal_links_lead_somewhere(site, name):
    broken = []
    for link in parsed(site / name).select("a[href]"):
        url = urlsplit(link["href"])
        if url.scheme:
            continue
        target = ((site / name).parent / unquote(url.path)).resolve() if url.path else site / name
        found = target.is_file() and target.is_relative_to(site)
        if not found or (url.fragment and not parsed(target).find(id=unquote(url.fragment))):
            broken.append(link["href"])
    assert broken == []


def test_page_is_small(site, name):
    page = site / name
    files = [page.parent / i["src"] for i in parsed(page).select("img:not([src^='data:'])")]
    assert sum(file.stat().st_size for file in [page, *files]) < 3e6


def test_api_page_has_every_public_name(site):
    ids = {entry["id"] for entry in parsed(site / "book/api.html").select("dt[id]")}
    modules = bdcm_lib, bdcm_lib.datasets, bdcm_lib.views
    assert {f"{module.__name__}.{name}" for module in modules for name in module.__all__} <= ids


def test_search_finds_a_word(open_tab, base):
    tab = open_tab(base)
    tab.goto(base + "search.html?q=rattler")
    tab.wait_for_selector("#search-results a[href*='01_dynamics']")
