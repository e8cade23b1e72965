"""Every page in docs/ is on the site: in the order of the contents in index.md, then the rest."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig


def on_config(config: MkDocsConfig) -> None:
    docs = Path(config.docs_dir)
    listed = re.findall(r"\]\(([\w-]+\.md)\)", (docs / "index.md").read_text(encoding="utf-8"))
    every = sorted(page.name for page in docs.glob("*.md"))
    config.nav = list(dict.fromkeys(["index.md", *listed, *every]))


def on_page_markdown(markdown: str, config: MkDocsConfig, **context: object) -> str:
    # The package loads its names lazily, so only its stub says where they are.
    stub = Path(config.docs_dir, "../corrpotts/__init__.pyi").read_text(encoding="utf-8")
    names = re.findall(r"^from (\.[\w.]+) import (\w+)", stub, re.MULTILINE)
    names.sort(key=lambda found: found[1].swapcase())  # functions, then classes
    blocks = (f"::: corrpotts{module}.{name}" for module, name in names if name != "__version__")
    markdown = markdown.replace("<!-- top-level names -->", "\n\n".join(blocks))
    # The site does not hold the rest of the repository, so a link there becomes its text.
    return re.sub(r"\[([^]]*)\]\(\.\./[^)]*\)", r"\1", markdown)
