import time

import pytest
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import Select

from tests.service.running import LOOPBACK
from tests.store.examples import TIME
from tests.store.reviewing import column, store
from tests.web.browsing import wait
from tests.web.stores import MARKUP, PASSWORD, writable_view
from tstar.records.alerts import Alert
from tstar.store.alerts import save_alert
from tstar.store.silences import acknowledgement_of, silences_at
from tstar.web.formats import detection_link
from tstar.web.server import WebServer


@pytest.fixture
def address(db, password_file):
    with WebServer(writable_view(db, password_file=password_file), LOOPBACK) as server:
        yield f"http://{server.address}"


def press(browser, selector, **typed):
    """Returns the text of the page that this leads to."""
    for name, text in typed.items():
        browser.find_element(By.NAME, name).send_keys(text)
    browser.execute_script("window.isOld = true")
    button = browser.find_element(By.CSS_SELECTOR, selector)
    browser.execute_script("arguments[0].scrollIntoView({block: 'center'})", button)
    button.click()
    wait(browser, "!window.isOld && document.readyState == 'complete'")
    assert wait(browser, "document.documentElement.scrollWidth <= innerWidth")
    return browser.find_element(By.TAG_NAME, "main").text


def log_in_from(browser, page):
    browser.get(page)
    assert not browser.find_elements(By.CSS_SELECTOR, "form.actions")
    press(browser, "a.login")
    press(browser, "#login button", name="duty", password=PASSWORD)
    assert browser.current_url == page


def test_each_review_of_an_event(browser, db, address):
    store(db, "a/b", TIME)
    log_in_from(browser, f"{address}/events/a%2Fb")
    assert "left out of the counts" in press(browser, "[value=reject]", note="A truck")
    assert column(db, "events", "id") == []
    press(browser, "[value=restore]")
    press(browser, "[value=confirm]")
    Select(browser.find_element(By.NAME, "signal_class")).select_by_visible_text("hybrid")
    assert "duty: classed as hybrid" in press(browser, "[value=reclassify]")
    assert (column(db, "events", "class"), column(db, "events", "review_status")) == (["hybrid"], ["confirmed"])
    assert MARKUP in press(browser, "[value=comment]", note=MARKUP)
    assert column(db, "reviews", "note") == ["A truck", "", "", "", MARKUP]
    browser.get(f"{address}/reviews")
    assert MARKUP in browser.find_element(By.TAG_NAME, "main").text
    assert not browser.find_elements(By.CSS_SELECTOR, "main script, main img")
    press(browser, "table a")
    assert "Log in to review" in press(browser, "form.account button")
    assert browser.get_log("browser") == []


def test_an_unlocated_detection_is_rejected_on_its_own_page(browser, db, address):
    store(db, None, TIME)
    log_in_from(browser, address + detection_link(TIME))
    assert "duty: rejected" in press(browser, "[value=reject]")
    assert column(db, "detections", "time") == []


def test_an_alert_says_what_to_do_and_is_acknowledged_and_silenced(browser, db, address):
    save_alert(db, alert := Alert("station_silent/XX.A/1", "station_silent", TIME, "No data", "XX.A"))
    log_in_from(browser, f"{address}/alerts/station_silent%2FXX.A%2F1")
    assert "Check the power" in browser.find_element(By.CSS_SELECTOR, ".steps").text
    assert f"by duty: {MARKUP}" in press(browser, "[value=acknowledge]", note=MARKUP)
    assert acknowledgement_of(db, alert.key).by == "duty"
    Select(browser.find_element(By.NAME, "hours")).select_by_visible_text("1 day")
    assert "Silenced until" in press(browser, "[value=silence]")
    assert [silence.covers(alert) for silence in silences_at(db, time.time() + 86000)] == [True]
    assert "Silenced until" not in press(browser, "[value=unsilence]")
    assert silences_at(db, time.time()) == []
    assert browser.get_log("browser") == []
