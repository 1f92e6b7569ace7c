from selenium.webdriver.common.by import By

from tests.store.examples import TIME, measured_event
from tests.web.browsing import serving, set_screen, wait
from tests.web.stores import MARKUP, store_events
from tstar.network.metadata import read_inventory
from tstar.records.alerts import Alert
from tstar.store.alerts import save_alert
from tstar.store.events import save_event

FAST_TIMERS = "{ const every = setInterval; setInterval = (action) => every(action, 200); }"


def test_from_the_alert_to_its_evidence_on_a_phone(browser, played):
    browser.get(played.address)
    assert "More absorption under XX.V02" in browser.title
    assert wait(browser, "document.querySelector('.checks').getBoundingClientRect().bottom") < 740
    for selector, part in [
        (".alert h2 a", "#others circle"),
        ("#events table a", "#record-section path.trace"),
        ("#stations .toolbar a", "#panel-8 path.trace"),
        ("#panel-1 h2 a", "#series path.cell"),
        ("nav a[href='/events']", ".map circle"),
        ("nav a[href='/stations']", ".spark path"),
        ("nav a[href='/alerts']", "table.alerts"),
        (".brand", "#network .map circle"),
    ]:
        browser.find_element(By.CSS_SELECTOR, selector).click()
        assert wait(browser, f"document.querySelector('{part}')?.getBoundingClientRect().width") > 0
        assert wait(browser, "document.documentElement.scrollWidth") <= 360, browser.current_url
    assert browser.get_log("browser") == []  # nothing refused by the policy, missing or thrown


def test_the_theme_follows_the_system(browser, played):
    browser.get(f"{played.address}/alerts")
    reds = []
    for theme in ("dark", "light"):
        browser.execute_cdp_cmd(
            "Emulation.setEmulatedMedia", {"features": [{"name": "prefers-color-scheme", "value": theme}]}
        )
        reds.append(int(wait(browser, r"getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]")))
    assert reds[0] < 50 < 200 < reds[1]


def test_markup_in_a_station_description_stays_text(browser, played, db, tmp_path):
    metadata = played.play.volcano.inventory()
    metadata[0][0].description = MARKUP
    metadata.write(tmp_path / "stations.xml", format="STATIONXML")
    with serving(db, read_inventory([tmp_path / "stations.xml"])) as server:
        for address in ("/stations", "/stations/XX.V01"):
            browser.get(f"http://{server.address}{address}")
            assert f"Synthetic; {MARKUP}" in wait(browser, "document.querySelector('main').textContent")
            assert not browser.find_elements(By.CSS_SELECTOR, "main script, main img")


def test_an_id_may_hold_any_characters(browser, db):
    save_event(db, measured_event(event_id := f"smi:a/../%2F+{MARKUP}"), "{}")
    with serving(db) as server:
        browser.get(f"http://{server.address}/events")
        browser.find_element(By.CSS_SELECTOR, "table a").click()
        assert wait(browser, "document.querySelector('#heading code')?.textContent") == event_id


def test_a_page_refreshes_in_place_and_says_when_it_cannot(browser, db):
    store_events(db, 40)
    timers = browser.execute_cdp_cmd("Page.addScriptToEvaluateOnNewDocument", {"source": FAST_TIMERS})
    with serving(db) as server:
        browser.get(f"http://{server.address}/")
        save_alert(db, Alert("new", "swarm", TIME, ""))
        wait(browser, "document.title.startsWith('(1) Earthquake swarm') && document.querySelector('.alert')")

        set_screen(browser, 260, 740)  # too narrow for the table
        browser.get(f"http://{server.address}/events")
        browser.execute_cdp_cmd("Page.removeScriptToEvaluateOnNewDocument", timers)
        browser.find_element(By.NAME, "station").send_keys("XX.")
        browser.execute_script("scrollTo(0, 1200); document.querySelector('.scroll').scrollLeft = 50")
        save_event(db, measured_event("newest", TIME + 9000), "{}")
        wait(browser, "document.querySelector('table a').href.endsWith('newest')")
        assert wait(browser, "[scrollY, document.querySelector('.scroll').scrollLeft]") == [1200, 50]
        assert browser.find_element(By.NAME, "station").get_attribute("value") == "XX."
        assert not browser.find_element(By.ID, "stale").is_displayed()
    wait(browser, "document.getElementById('stale').offsetHeight")
