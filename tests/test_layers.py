import re

from helpers import ROOT


def test_imports_follow_the_order_in_the_manual():
    rows = re.findall(r"^\| (`[^|]+) \|", (ROOT / "docs/architecture.md").read_text(), re.MULTILINE)
    level = {part: k for k, row in enumerate(rows) for part in re.findall(r"`(\w+)`", row)}
    package = ROOT / "corrpotts"
    for source in [*package.rglob("*.py"), *package.rglob("*.pyx")]:
        part = source.relative_to(package).parts[0].removesuffix(".py")
        if part != "__init__":
            imported = set(re.findall(r"from corrpotts\.(\w+)", source.read_text())) - {part}
            assert all(level[other] < level[part] for other in imported), source
