import re

from helpers import ROOT, quiet


@quiet
def test_the_manual_shows_what_its_examples_print(capsys):
    page, names = (ROOT / "docs/xarray.md").read_text(encoding="utf-8"), {}
    examples = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", page, re.DOTALL)
    assert len(examples) == 3
    for code, shown in examples:
        exec(code, names)
        assert capsys.readouterr().out.split() == shown.split()
