from urllib.parse import parse_qsl, urlsplit

import pytest
from selenium.webdriver import ActionChains
from selenium.webdriver.common.by import By

from tests.service.running import LOOPBACK
from tests.web.browsing import set_screen, wait
from tests.web.continuous_record import LONE_TIME
from tstar.web.app import create_view
from tstar.web.formats import detection_link
from tstar.web.server import WebServer


@pytest.fixture(scope="module")
def address(unrest):
    with WebServer(create_view(unrest), LOOPBACK) as server:
        yield f"http://{server.address}"


def find(browser, selector):
    return browser.find_element(By.CSS_SELECTOR, selector)


def shows(browser, text):
    wait(browser, f"document.querySelector('main').textContent.includes({text!r})")


def asked(browser):
    return dict(parse_qsl(urlsplit(browser.current_url).query))


def drag(browser, selector, first, last):
    """Across a chart, between two shares of its width."""
    chart = find(browser, selector)
    width = browser.execute_script(
        "arguments[0].scrollIntoView({block: 'center'}); return arguments[0].clientWidth", chart
    )
    left, middle = browser.execute_script(
        "const box = arguments[0].getBoundingClientRect(); return [box.left, box.top + box.height / 2]", chart
    )
    actions = ActionChains(browser, duration=0)
    pointer = actions.w3c_actions.pointer_action
    pointer.move_to_location(left + first * width, middle).pointer_down()
    pointer.move_to_location(left + last * width, middle).pointer_up()
    actions.perform()


def test_from_a_helicorder_to_a_family_on_a_phone(browser, address):
    browser.get(f"{address}/stations")
    for selector, part in [
        ("nav a[href='/spectrograms']", "#spectrograms image"),
        ("#heading a[href='/helicorders']", "#helicorder image"),
        (f"a[href='{detection_link(LONE_TIME)}'] circle", "#records image"),
        ("#facts dd a", "#history circle"),
        ("nav a[href='/activity']", "#activity .bars"),
        ("nav a[href='/map']", "#map .summit path"),
    ]:
        find(browser, selector).click()
        assert wait(browser, f"document.querySelector('{part}')?.getBoundingClientRect().width") > 0
        assert wait(browser, "document.documentElement.scrollWidth") <= 360, browser.current_url
    assert find(browser, "header .site").text == "Mount Test"
    assert browser.get_log("browser") == []  # nothing refused by the policy, missing or thrown


def test_the_list_of_detections_filters_by_class_and_fits_a_phone(browser, address):
    browser.get(f"{address}/events")
    find(browser, "#heading a[href='/detections']").click()
    wait(browser, "document.querySelectorAll('#found tbody tr').length == 14")
    find(browser, "#classes a[href$='long-period']").click()
    wait(browser, "document.querySelectorAll('#found tbody tr').length == 3")
    assert find(browser, "#found tbody tr").text.split()[2] == "LP"
    table = find(browser, "#found .scroll")
    assert table.get_property("scrollWidth") == table.get_property("clientWidth")


def test_a_helicorder_leads_to_spectrograms_which_zoom_and_go_back(browser, address):
    set_screen(browser, 1400, 900)
    browser.get(f"{address}/helicorders")
    find(browser, "#choices a[href*='XX.FAR']").click()
    shows(browser, "XX.FAR..HHZ")
    find(browser, "#helicorder a[href*='start=2023-11-15T00:30'] rect").click()
    shows(browser, "00:30:00 to 00:35:00")
    drag(browser, ".under [data-zoom]", 0.6, 0.8)
    shows(browser, "00:33:00 to 00:34:00")
    browser.back()
    shows(browser, "00:30:00 to 00:35:00")
    find(browser, "#time a[rel='prev']").click()
    shows(browser, "00:25:00 to 00:30:00")
    browser.execute_script("document.querySelector('[name=end]').value = '2023-11-15T00:20'")
    find(browser, "#time button").click()
    shows(browser, "00:10 to 00:20")


def test_the_map_zooms_and_moves(browser, address):
    set_screen(browser, 1400, 900)
    browser.get(f"{address}/map?width_km=20&latitude=46.2&longitude=-122.2")
    before = find(browser, "[data-zoom='map']").get_attribute("data-ranges")
    find(browser, "a[title='Zoom in']").click()
    wait(browser, f"document.querySelector('[data-zoom]').dataset.ranges != {before!r}")
    drag(browser, "[data-zoom='map']", 0.2, 0.7)
    wait(browser, "!location.search.includes('-122.20')")
    view = {name: float(value) for name, value in asked(browser).items()}
    assert view == pytest.approx({"width_km": 10, "latitude": 46.2, "longitude": -122.2 - 5 / 77}, abs=0.02)
    assert view["longitude"] == pytest.approx(-122.2 - 5 / 77, abs=0.001)


def test_an_event_fits_two_screens_and_its_record_section_filters_and_zooms(browser, played):
    set_screen(browser, 1400, 900)
    browser.get(f"{played.address}/events")
    find(browser, "table a").click()
    assert wait(browser, "document.querySelector('#record-section') && document.documentElement.scrollHeight") < 1800
    assert len(browser.find_elements(By.CSS_SELECTOR, "#record-section line.pick-p")) == 8
    assert "Moment magnitude" not in find(browser, "main").text
    find(browser, "#magnitude-notes summary").click()
    assert "Moment magnitude" in find(browser, "main").text
    trace = find(browser, "#record-section path.trace").get_attribute("d")
    find(browser, "#record-section a[href*='band=low']").click()
    wait(browser, f"document.querySelector('#record-section path.trace').getAttribute('d') != {trace!r}")
    drag(browser, "#record-section [data-zoom]", 0.25, 0.5)
    shows(browser, "zoom out")
    assert asked(browser).keys() == {"band", "from_s", "to_s"}
    assert "Moment magnitude" in find(browser, "main").text  # what was opened stays open
    assert "data" in find(browser, "#pulse").text
