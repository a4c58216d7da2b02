"""A published paper, as a sentence cites it and as BibTeX."""

from __future__ import annotations

from typing import NamedTuple


class Source(NamedTuple):
    authors: str  # as in "Shu, C.-W. and Osher, S."
    year: int
    title: str
    journal: str
    volume: int
    pages: str

    @property
    def surnames(self) -> list[str]:
        return [name.partition(",")[0] for name in self.authors.split(" and ")]

    def __str__(self) -> str:
        *first, last = names = self.surnames
        named = f"{names[0]} et al." if len(names) > 2 else " and ".join([*first, last])
        return f"{named}, {self.year}"

    def bibtex(self) -> str:
        key = "".join(self.surnames[:3]).replace(" ", "") + str(self.year)
        fields = {
            "author": self.authors,
            "title": f"{{{self.title}}}",
            "journal": self.journal,
            "volume": self.volume,
            "pages": self.pages.replace("-", "--"),
            "year": self.year,
        }
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items())
        return f"@article{{{key},\n{lines}}}"
