"""XML from outside, made safe before any other parser sees it."""

import re
from xml.parsers import expat

from tstar.errors import InputError
from tstar.textfiles.decoding import decode_text, marked_encoding

MAX_XML_DEPTH = 64  # StationXML and QuakeML nest about 10 deep

_DECLARATION = re.compile(r"\A\s*<\?xml[^>]*\?>")
_DECLARED_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w-]+)["']""")


def looks_like_xml(data: bytes) -> bool:
    return data[:4096].decode(marked_encoding(data) or "latin-1", errors="ignore").lstrip().startswith("<")


def checked_xml(data: bytes, name: str) -> tuple[str, bytes]:
    """The root element's name, and the document as UTF-8: well formed, not too deep, and free of entities."""
    document = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), _decode(data, name)).encode()
    root, depth = "", 0

    def enter(tag: str, attributes: object) -> None:
        nonlocal root, depth
        root = root or tag.rpartition(":")[2]
        depth += 1
        if depth > MAX_XML_DEPTH:
            raise InputError(f"{name}: XML nested deeper than the limit of {MAX_XML_DEPTH} levels")

    def leave(tag: str) -> None:
        nonlocal depth
        depth -= 1

    def refuse_doctype(*declaration: object) -> None:
        raise InputError(f"{name}: XML with a DOCTYPE is refused, as entities are never resolved")

    parser = expat.ParserCreate()
    parser.StartElementHandler = enter
    parser.EndElementHandler = leave
    parser.StartDoctypeDeclHandler = refuse_doctype
    try:
        parser.Parse(document, True)
    except expat.ExpatError as error:
        raise InputError(f"{name}: damaged XML: {error}") from error
    return root, document


def _decode(data: bytes, name: str) -> str:
    """Editors change the encoding and leave the declaration, so a mark or valid UTF-8 outranks it."""
    declared = _DECLARED_ENCODING.match(data[:200])
    if declared and not marked_encoding(data):
        for encoding in ("utf-8", declared[1].decode()):
            try:
                return data.decode(encoding)
            except (UnicodeError, LookupError):
                continue
    return decode_text(data, name)
