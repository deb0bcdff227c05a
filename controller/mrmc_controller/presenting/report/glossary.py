"""The report's terms, each of which is defined where the page first uses it."""

import re
import tomllib
from collections.abc import Iterable
from pathlib import Path

from markupsafe import Markup

from mrmc_plugin.algorithms import ALGORITHMS

OWN_ALGORITHM = "A planner or relay rule that the user supplied."
TERMS = Path(__file__).with_name("assets") / "terms.toml"

_DEFINITION = Markup("<div><dt>{}</dt> <dd>{}</dd></div>")


class Glossary:
    """Defines each term once, after the first part of the page that uses it."""

    def __init__(self, algorithms: Iterable[str]) -> None:
        terms = {
            name: {"meaning": ALGORITHMS[name].summary if name in ALGORITHMS else OWN_ALGORITHM}
            for name in algorithms
        }
        terms |= tomllib.loads(TERMS.read_text())
        self._undefined = {
            term: (_as_a_whole_word(entry.get("uses", re.escape(term))), entry["meaning"])
            for term, entry in terms.items()
        }

    def explained(self, part: Markup) -> Markup:
        """Return a part of the page, followed by the terms that it is the first to use."""
        text = " ".join([part.striptags(), *re.findall(r'alt="([^"]*)"', part)])
        definitions = []
        for term, (uses, meaning) in list(self._undefined.items()):
            if uses.search(text):
                definitions.append(_DEFINITION.format(term, meaning))
                text += f" {meaning}"
                del self._undefined[term]
        if not definitions:
            return part
        return part + Markup('<dl class="terms">{}</dl>').format(Markup().join(definitions))


def _as_a_whole_word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<!\w)({pattern})(?!\w)", re.IGNORECASE)
