"""Makes users' text fit for XML, which has no way to write most control characters."""

import re

_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def well_formed(xml: str) -> str:
    """Return the text with each control character that XML forbids spelt out, as \\x1b."""
    return _NOT_IN_XML.sub(lambda found: ascii(found[0])[1:-1], xml)
