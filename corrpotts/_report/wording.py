"""The library's sentences, for a reader who has other things than assets and runs no code."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

from corrpotts._errors import InputError

ASSET = r"(?P<article>\b[Aa]n )?\b(?P<word>[Aa]ssets?)\b"
CODE = re.compile(r"""\w=(["\[\s.,;\d]|True|False|$)|\b(to_returns|asset_dim|prepare\(|attrs\[)""")
CLAUSE = re.compile(r"(\. |; |, (?=as attrs))")
ENDINGS = {r"(series|species)$": r"\1", r"([^aeiou])y$": r"\1ies", r"(s|x|z|ch|sh)$": r"\1es"}
VOWEL_SOUND = re.compile(r"[aeio]|u(?![nst][aei])|hour", re.IGNORECASE)


@dataclass(frozen=True)
class Noun:
    """What a column of the data is called."""

    one: str
    many: str

    @classmethod
    def of(cls, given: object) -> Self:
        forms = [form.strip() for form in given.split("/")] if isinstance(given, str) else []
        if len(forms) not in (1, 2) or not all(forms):
            raise InputError(
                f"The noun must be a word such as item, or one with its plural such as locus/loci, "
                f"not {given!r}."
            )
        plurals = (
            re.sub(end, to, forms[0]) for end, to in ENDINGS.items() if re.search(end, forms[0])
        )
        return cls(forms[0], forms[1] if forms[1:] else next(plurals, f"{forms[0]}s"))

    @property
    def any(self) -> str:
        return f"{'an' if VOWEL_SOUND.match(self.one) else 'a'} {self.one}"

    def counted(self, count: int) -> str:
        return f"{count:,} {self.one if count == 1 else self.many}"

    def reword(self, text: str, names: Iterable[str] = ()) -> str:
        """With this noun for "asset", except within `names`, which may be such as Total assets."""
        own = {name for name in names if name in text and re.search(ASSET, name)}
        kept = [re.escape(name) for name in sorted(own - {"asset", "assets"}, key=len)[::-1]]

        def replacement(found: re.Match[str]) -> str:
            if not found["word"]:
                return found[0]
            word = self.any if found["article"] else self.many if found[0][-1] == "s" else self.one
            return sentence_case(word) if found[0][0] == "A" else word

        return re.sub("|".join([*kept, ASSET]), replacement, text)


ASSETS = Noun("asset", "assets")


def sentence_case(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the capitals of SNP or ROI."""
    return text[:1].upper() + text[1:]


def without_code(message: str) -> str:
    """A message gives the fact first. Any later clause that names an option is advice, and goes."""
    fact, *rest = CLAUSE.split(message.removesuffix("."))
    clauses = zip(rest[::2], rest[1::2], strict=True)
    return fact + "".join(mark + text for mark, text in clauses if not CODE.search(text)) + "."
