"""Citations are plain links to the references page, so that JupyterLab can show them too."""

import codecs
import re
from functools import cache
from pathlib import Path

import latexcodec  # noqa: F401  (it registers the "ulatex" codec)
from pybtex.database import parse_file

_FIELDS = ("title", "note", "journal", "publisher", "year")
LINK = re.compile(r'(\]\((?:\.\./book/)?references\.md#([\w-]+))(?: "[^"]*")?\)')


@cache
def references() -> dict[str, str]:
    """Each entry of the bibliography as one line of text, by its key."""
    lines = {}
    for key, entry in parse_file(Path(__file__).parents[1] / "references.bib").entries.items():
        authors = [" ".join(person.last_names) for person in entry.persons["author"]]
        fields = [entry.fields.get(name) for name in _FIELDS]
        eprint = entry.fields.get("eprint")
        line = ", ".join(filter(None, [*authors, *fields, eprint and f"arXiv:{eprint}"]))
        lines[key] = re.sub("[{}]", "", codecs.decode(line, "ulatex")).replace(
            ", others", " et al."
        )
    return lines


def with_full_references(markdown: str) -> str:
    """Give each citation its full reference, which appears under the pointer."""
    for _, key in LINK.findall(markdown):
        if key not in references():
            raise KeyError(f"{key} is cited, but is not in references.bib")
    return LINK.sub(lambda link: f'{link[1]} "{references()[link[2]]}")', markdown)
