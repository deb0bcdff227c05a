"""A real Chromium, and what the report's tests ask of it."""

import base64
import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest
from selenium import webdriver
from selenium.webdriver.common.by import By

from support.shared import ROOT

AXE = ROOT / "node_modules" / "axe-core" / "axe.min.js"
QUIET = "--disable-background-networking --disable-component-update --disable-sync --disable-quic"
CHART_TEXT_PX = 12  # at a chart's natural width
SMALLEST_TEXT = """
const walker = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
let smallest = Infinity;
while (walker.nextNode()) {
  const element = walker.currentNode.parentElement;
  if (walker.currentNode.data.trim() && element.checkVisibility()) {
    smallest = Math.min(smallest, parseFloat(getComputedStyle(element).fontSize));
  }
}
const scales = [...document.images].map((image) => image.clientWidth / image.naturalWidth);
return Math.min(smallest, ...scales.map((scale) => scale * arguments[0]));
"""


@contextmanager
def chromium():
    program, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (program and driver):
        pytest.skip("needs chromium and chromedriver")
    options = webdriver.ChromeOptions()
    options.binary_location = program
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    flags = f"--headless --disable-gpu --no-first-run {QUIET}".split()
    for flag in flags + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        browser.set_script_timeout(120)
        yield Page(browser)


class Page:
    def __init__(self, browser):
        self.browser = browser

    def open(self, folder, width_px=1280, theme="light", height_px=800):
        screen = {"width": width_px, "height": height_px, "deviceScaleFactor": 1, "mobile": False}
        self.browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        scheme = {"name": "prefers-color-scheme", "value": theme}
        self.browser.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": [scheme]})
        self.browser.get((folder / "report.html").as_uri())

    def one(self, selector):
        return self.browser.find_element(By.CSS_SELECTOR, selector)

    def all(self, selector):
        return self.browser.find_elements(By.CSS_SELECTOR, selector)

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map((e) => e.textContent)"
        return [" ".join(text.split()) for text in self.run(script, selector)]

    def rows(self, selector):
        script = "return [...document.querySelectorAll(arguments[0] + ' tr')]"
        return self.run(
            f"{script}.map((row) => [...row.cells].map((c) => c.textContent))", selector
        )

    def run(self, script, *arguments):
        return self.browser.execute_script(script, *arguments)

    def unfold(self):
        self.run("for (const one of document.querySelectorAll('details')) one.open = true")

    def smallest_text_px(self):
        return self.run(SMALLEST_TEXT, CHART_TEXT_PX)

    def sideways_px(self):
        return self.run(
            "const page = document.documentElement; return page.scrollWidth - page.clientWidth"
        )

    def serious_faults(self):
        if not AXE.is_file():
            pytest.skip("needs axe-core, which npm installs")
        self.run(AXE.read_text())
        found = self.browser.execute_async_script("axe.run().then(arguments[0])")
        assert found["passes"]
        return [
            (fault["id"], fault["nodes"][0]["html"])
            for fault in found["violations"]
            if fault["impact"] in ("serious", "critical")
        ]

    def printed_text(self, pdf):
        if not shutil.which("pdftotext"):
            pytest.skip("needs pdftotext")
        a4 = {"paperWidth": 8.27, "paperHeight": 11.69}
        pdf.write_bytes(
            base64.b64decode(self.browser.execute_cdp_cmd("Page.printToPDF", a4)["data"])
        )
        command = ["pdftotext", "-raw", pdf, "-"]
        return subprocess.run(
            command, capture_output=True, text=True, check=True, timeout=60
        ).stdout

    def is_quiet(self):
        """Whether the page has logged no error, and has asked for no file."""
        requests = self.run("return performance.getEntriesByType('resource').length")
        return self.browser.get_log("browser") == [] and requests == 0
