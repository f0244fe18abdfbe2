"""Pages printed to PDF, through a Chromium that is already on the machine."""

import html
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from surveillance.core.errors import refusal

SETTING = "SURVEIL_CHROMIUM"
_NAMES = ("chromium", "chromium-browser", "google-chrome", "google-chrome-stable", "chrome", "msedge")
_USUAL_PLACES = (
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Chromium.app/Contents/MacOS/Chromium",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
_GET_ONE = (
    "Install one (on Debian, apt install chromium; anywhere, playwright install chromium), "
    f"or set {SETTING} to the path of Chromium, Chrome or Edge"
)
_OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
_FOOTER = (
    '<div style="width: 100%; padding: 0 10mm; display: flex; justify-content: space-between; font: 7pt sans-serif">'
    '<span>{title}</span><span><span class="pageNumber"></span> of <span class="totalPages"></span></span></div>'
)
Print = Callable[[str, Path], None]  # a page's text, and the file to print it to


def find_chromium() -> str | None:
    """The one that the setting names, or else the first on the PATH or in a usual place."""
    if chosen := os.environ.get(SETTING):
        if path := shutil.which(chosen):
            return path
        raise refusal(SETTING, f"names {chosen}, which is not a program", _GET_ONE)
    return next(filter(None, map(shutil.which, (*_NAMES, *_USUAL_PLACES))), None)


@contextmanager
def printer() -> Iterator[Print]:
    try:
        from playwright.sync_api import Error, sync_playwright
    except ImportError:
        remedy = 'Install this program with its pdf extra: pip install ".[pdf]"'
        raise refusal("--pdf", "needs the playwright package", remedy) from None
    chromium = find_chromium()
    with sync_playwright() as playwright:
        if chromium is None and not Path(playwright.chromium.executable_path).exists():
            raise refusal("--pdf", "found no Chromium to print with", _GET_ONE)
        try:
            browser = playwright.chromium.launch(executable_path=chromium, args=_OFFLINE)
            tab = browser.new_context(offline=True, java_script_enabled=False).new_page()
            yield lambda page, path: _print(tab, page, path)
        except Error as error:
            problem = f"could not print with {chromium or 'Chromium'} ({error.message.splitlines()[0]})"
            raise refusal("--pdf", problem, _GET_ONE) from None


def _print(tab: Any, page: str, path: Path) -> None:
    tab.set_content(page)
    footer = _FOOTER.format(title=html.escape(tab.title()))
    printed = tab.pdf(format="A4", display_header_footer=True, header_template="<span></span>", footer_template=footer)
    path.write_bytes(printed)
