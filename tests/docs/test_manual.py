"""The code in the README, the manual, the docstrings and the examples runs."""

import doctest
import importlib
import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, output_of, planted, prices_of, quiet
from manual import TUTORIALS, follow

import corrpotts as cp
from corrpotts._accessor import PottsAccessor
from corrpotts._plugins import hooks

PAGES = [
    *sorted(ROOT.glob("*.md")),
    *sorted(ROOT.glob("docs/**/*.md")),
    *sorted(ROOT.glob("plugins/*/*.md")),
]
GUIDE = ROOT / "docs/plugins.md"
MODULES = ["corrpotts", *(f"corrpotts.{m}" for m in ("plot", "testing", "sklearn", "skfolio"))]
PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in map(importlib.import_module, MODULES)
    for name in module.__all__
    if inspect.isfunction(getattr(module, name)) or inspect.isclass(getattr(module, name))
} | {"potts": PottsAccessor}


def text(page):
    return page.read_text(encoding="utf-8")


def blocks(page, language="python"):
    return re.findall(rf"^```{language}\n(.*?)^```", text(page), re.MULTILINE | re.DOTALL)


def name(page):
    return str(page.relative_to(ROOT))


@quiet
@pytest.mark.parametrize(
    "page", [p for p in PAGES if blocks(p) and p != GUIDE and p.parent != TUTORIALS], ids=name
)
def test_page_runs_and_prints_what_it_shows(page):
    follow(page)


def test_the_guide_leads_from_an_empty_folder_to_an_installed_model():
    module, *uses = blocks(GUIDE)
    Path("folder").mkdir()
    for block in (module, *blocks(GUIDE, "toml")):
        Path("folder", block.splitlines()[0].removeprefix("# ")).write_text(block)
    offline = ["--no-deps", "--no-build-isolation", "--no-index", "--target", "site"]
    subprocess.run([sys.executable, "-m", "pip", "install", *offline, "./folder"], check=True)
    listing = "from corrpotts._cli.main import main; main(['plugins'])"
    shown = output_of("\n".join([*uses, listing]), PYTHONPATH="site")
    assert re.search(r"model +inertia +Python +corrpotts-inertia", shown)
    assert re.search(r"model +fast_inertia +compiled", shown)


@quiet
@pytest.mark.parametrize("public", PUBLIC)
def test_docstring_examples(public):
    item = PUBLIC[public]
    example = doctest.DocTestParser().get_doctest(inspect.getdoc(item), {}, public, None, 0)
    assert example.examples or inspect.isclass(item)
    assert not doctest.DocTestRunner().run(example).failed


def test_every_public_name_argument_hook_and_variable_is_in_the_manual(result, run):
    reference = text(ROOT / "docs/api.md")
    for public in [*cp.__all__, *cp.plot.__all__, *cp.testing.__all__, *vars(PottsAccessor)]:
        assert public.startswith("_") or re.search(rf"`{public}[`(]", reference), public
    for public in filter(inspect.isfunction, (getattr(cp, name) for name in cp.__all__)):
        row = re.search(rf"^\|[^|]*`{public.__name__}\(.*", reference, re.MULTILINE)[0]
        assert set(inspect.signature(public).parameters) - {"options"} <= set(
            re.findall(r"\w+", row)
        )
    for hook in (name for name in vars(hooks) if name.startswith("corrpotts_")):
        assert f"`{hook}`" in text(GUIDE)
    for variable in [*result, *run, *cp.undress(run)]:
        assert f"`{variable}`" in text(ROOT / "docs/results.md")


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@quiet
@pytest.mark.parametrize("file", [None, Path("prices.csv")])
def test_the_paper_study(file, capsys):
    prices_of(planted([12, 8, 5], 1.0, 450)[0]).to_csv("prices.csv")
    runpy.run_path(str(ROOT / "docs/examples/paper_study.py"))["main"](file, Path("out"), sweeps=20)
    assert re.search(r"^512\.0(?: +(?:1\.00?|0\.9\d)){4}$", capsys.readouterr().out, re.MULTILINE)
    assert Path("out/paper_study.png").stat().st_size > 10_000
