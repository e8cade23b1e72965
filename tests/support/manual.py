"""Running the code on a page of the manual, and reading what the page says it prints."""

import contextlib
import importlib.util
import io
import re
import shlex
import shutil

import pandas as pd
from helpers import ROOT, planted, prices_of

from corrpotts._cli.main import main

EXAMPLE = re.compile(
    r"^```(python|sh)\n((?:(?!```).*\n)*)```\n(?:\n```text\n(?P<shown>(?:(?!```).*\n)*)```)?",
    re.MULTILINE,
)
TUTORIALS = ROOT / "docs/tutorials"
BROWSER = next(filter(None, map(shutil.which, ["chromium", "google-chrome", "chrome"])), None)
ON_REAL_DATA = {"risk.md"}  # these show the output for prices that are not distributed
NUMBER = re.compile(r"(?<![\w.])-?\d+\.\d+|\d+(?=%)")


def outputs(page, names=None):
    """Each example that shows its output, and what it really prints.

    The code writes its files to this folder, and its variables to `names`.
    """
    returns, groups = planted([8, 6, 5], 1.0, 330, market=0.2)
    prices_of(returns).to_csv("prices.csv")
    pd.Series(groups, returns.columns).map("Sector {}".format).to_csv("sectors.csv", header=False)
    names = {} if names is None else names
    names["__name__"] = "__main__"
    for example in EXAMPLE.finditer(page.read_text(encoding="utf-8")):
        language, code, shown = example.groups()
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            if language == "sh":
                if shown is not None:
                    main(shlex.split(code)[1:], standalone_mode=False)
            elif "import riskfolio" not in code or importlib.util.find_spec("riskfolio"):
                exec(compile(code, page.name, "exec"), names)
        if shown is not None and page.name not in ON_REAL_DATA:
            yield example, printed.getvalue()


def gist(text):
    """The words and the figures, less the order of near ties, as in BANK3 BANK1."""
    words = re.sub(r"(?<=[A-Z])\d+", "", NUMBER.sub("#", text)).split()
    return words, NUMBER.findall(text)


def agree(shown, printed):
    """Figures may differ by 2 in the last digit, as they do between machines."""
    (words, figures), (real_words, real) = gist(shown), gist(printed)
    return words == real_words and all(
        abs(float(a) - float(b)) < 2.5 * 10 ** -len(a.partition(".")[2])
        for a, b in zip(figures, real, strict=True)
    )


def follow(page):
    """Check that a page prints what it shows, and return the variables of its code."""
    names = {}
    for example, printed in outputs(page, names):
        assert agree(example["shown"], printed), (
            f"{example[0]}\nreally prints\n{printed}\nIf that is right, run docs/site/refresh.py."
        )
    return names
