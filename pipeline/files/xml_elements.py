"""XML, an element at a time."""

from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree

from pipeline.errors import InputError
from pipeline.files import limits
from pipeline.files.code_pages import mend_text
from pipeline.files.source import Source


def xml_elements(source: Source, *tags: str) -> Iterator[ElementTree.Element]:
    """Each finished element with one of these tags. Tags lose their namespace."""
    parents: list[ElementTree.Element] = []
    kept: list[int] = []  # how many finished children each parent still has
    wanted_open = 0
    for event, element in _events(source):
        if event == "start":
            element.tag = element.tag.rpartition("}")[2]
            wanted_open += element.tag in tags and bool(parents)
            parents.append(element)
            kept.append(0)
            if len(parents) > limits.MAX_XML_DEPTH:
                raise InputError(
                    f"{source.name} has XML nested over {limits.MAX_XML_DEPTH} deep, the limit"
                )
            continue
        del parents[-1], kept[-1]
        if not parents:
            continue
        if element.tag in tags:
            wanted_open -= 1
            yield element
        if element.tag in tags or not wanted_open:
            del parents[-1][kept[-1]]
        else:
            kept[-1] += 1


def _events(source: Source) -> Iterator[Any]:
    parser: Any = ElementTree.XMLPullParser(("start", "end"))
    since_event = 0
    try:
        for text in source.blocks:
            if "<!ENTITY" in text:
                raise InputError(
                    f"{source.name} declares XML entities, which are not expanded: "
                    "`xmllint --noent --dropdtd` writes them out"
                )
            if since_event > limits.MAX_LINE_CHARACTERS:
                raise source.too_long()
            since_event += len(text)
            parser.feed(mend_text(text))
            for event in parser.read_events():
                since_event = 0
                yield event
        parser.close()
    except ElementTree.ParseError as error:
        raise InputError(f"{source.name} is not sound XML: {error}") from None
    except ValueError as error:
        raise InputError(f"{source.name} {error}") from None
    yield from parser.read_events()
