"""The site's menu follows the sections of index.md. A page that is not listed there comes last."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.pages import Page


def on_config(config: MkDocsConfig) -> None:
    docs = Path(config.docs_dir)
    index = (docs / "index.md").read_text(encoding="utf-8")
    sections = {
        part.partition("\n")[0]: re.findall(r"\]\(([\w/-]+\.md)\)", part)
        for part in index.split("\n## ")[1:]
    }
    every = {page.relative_to(docs).as_posix() for page in docs.rglob("*.md")}
    rest = sorted(every.difference(["index.md"], *sections.values()))
    config.nav = ["index.md", *({title: pages} for title, pages in sections.items()), *rest]


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, **context: object) -> str:
    # The package loads its names lazily, so only its stub says where they are.
    stub = Path(config.docs_dir, "../corrpotts/__init__.pyi").read_text(encoding="utf-8")
    names = re.findall(r"^from (\.[\w.]+) import (\w+)", stub, re.MULTILINE)
    names.sort(key=lambda found: found[1].swapcase())  # functions, then classes
    blocks = (f"::: corrpotts{module}.{name}" for module, name in names if name != "__version__")
    markdown = markdown.replace("<!-- top-level names -->", "\n\n".join(blocks))
    # The site does not hold the rest of the repository, so a link there becomes its text.
    above = re.escape("../" * (page.file.src_uri.count("/") + 1))
    return re.sub(rf"\[([^]]*)\]\({above}[^)]*\)", r"\1", markdown)
