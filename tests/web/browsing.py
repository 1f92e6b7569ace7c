"""Headless Chromium, which reaches loopback only."""

import os

from selenium import webdriver
from selenium.webdriver.support.ui import WebDriverWait

from tests.service.running import LOOPBACK
from tstar.network.inventory import Inventory
from tstar.web.app import create_view
from tstar.web.server import WebServer
from tstar.web.site import WebSite

FLAGS = [
    *("--headless", "--disable-gpu", "--disable-quic", "--disable-dev-shm-usage", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def start_chromium(chromium, chromedriver):
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    for flag in FLAGS + (["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []):
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(chromedriver))


def set_screen(browser, width, height):
    screen = {"width": width, "height": height, "deviceScaleFactor": 1, "mobile": False}
    browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)


def serving(db, inventory=None, **others):
    return WebServer(create_view(WebSite(db.path, lambda: inventory or Inventory(()), **others)), LOOPBACK)


def wait(browser, script):
    return WebDriverWait(browser, 60, 0.05).until(lambda _: browser.execute_script(f"return {script}"))
