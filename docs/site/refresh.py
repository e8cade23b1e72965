"""Run the manual's examples, and put what they print and draw into the manual.

    python docs/site/refresh.py [PAGE ...]

With no page named it does them all, and also photographs the report for docs/report.png, which
needs Chromium or Chrome on the path. It needs the `test` extra. Read the changes afterwards: the
text around an output may no longer be true.
"""

import contextlib
import io
import re
import shutil
import sys
import tempfile
import warnings
from pathlib import Path

import matplotlib
from matplotlib import pyplot
from PIL import Image, ImageOps
from playwright.sync_api import sync_playwright

import corrpotts as cp

DOCS = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(DOCS.parent / "tests/support"))

from manual import BROWSER, outputs  # noqa: E402

PHOTOGRAPHED = DOCS / "tutorials/risk-model.md"  # its code writes report.html
WIDTH = 720  # of the browser, in pixels


def refresh(page: Path) -> None:
    """In an empty folder. A picture that the code saves replaces the page's of the same name."""
    text = page.read_text(encoding="utf-8")
    for example, printed in reversed(list(outputs(page))):
        start, end = example.span("shown")
        text = text[:start] + re.sub(r" +$", "", printed, flags=re.MULTILINE) + text[end:]
    page.write_text(text, encoding="utf-8")
    for picture in re.findall(r"!\[[^]]*\]\(([\w-]+\.png)\)", text):
        if Path(picture).exists():
            shutil.copy(picture, page.parent)


def photograph(report: Path, picture: Path) -> None:
    """The findings, and beside them the matrix from further down the page."""
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=BROWSER)
        tab = browser.new_page(viewport={"width": WIDTH, "height": 600}, device_scale_factor=1.5)
        tab.goto(report.resolve().as_uri())
        table = tab.locator("#groups").bounding_box()
        top = {"x": 0, "y": 24, "width": WIDTH, "height": table["y"] + table["height"] - 20}
        left = Image.open(io.BytesIO(tab.screenshot(full_page=True, clip=top)))
        right = Image.open(io.BytesIO(tab.locator(".matrix").screenshot()))
    right = right.crop(ImageOps.invert(right.convert("RGB")).getbbox())  # without its margin
    both = Image.new("RGB", (left.width + right.width + 48, left.height), "white")
    both.paste(left)
    both.paste(right, (left.width + 24, left.height - right.height - 6))
    both.save(picture, optimize=True)


def main(pages: list[Path]) -> None:
    matplotlib.use("agg")
    warnings.simplefilter("ignore", cp.CorrpottsWarning)
    for page in pages or [DOCS.parent / "README.md", *sorted(DOCS.rglob("*.md"))]:
        if "```\n\n```text" not in page.read_text(encoding="utf-8"):
            continue
        print(page.relative_to(DOCS.parent), flush=True)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            refresh(page)
            pyplot.close("all")
            if page == PHOTOGRAPHED and BROWSER:
                photograph(Path("report.html"), DOCS / "report.png")
            elif page == PHOTOGRAPHED:
                print("There is no browser, so report.png stays as it is.")


if __name__ == "__main__":
    main([Path(name).resolve() for name in sys.argv[1:]])
