"""A workbook's zip archive, whose parts are XML files that name each other through relations."""

import io
import posixpath
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.parsers import expat

from hetpf.inputs.text.decoding import check_unpacked_size

_CHUNK_BYTES = 65_536
_LONGEST_TEXT = 1_000_000


@dataclass(slots=True)
class Element:
    """An XML element. It does not know its children, so it is freed as soon as it is read."""

    tag: str  # without its namespace, which differs between the standard's two variants
    attributes: dict[str, str]
    parent: "Element"
    text: str = ""

    def flag(self, name: str, default: bool = False) -> bool:
        if name not in self.attributes:
            return default
        return self.attributes[name] in ("1", "true")


@dataclass(frozen=True)
class Relation:
    kind: str  # such as worksheet, chartsheet or styles
    part: str


class Archive:
    def __init__(self, data: bytes, path: Path, limit: int) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        entries = self._zip.infolist()
        # A stated size that is too small gains nothing: zipfile stops there, and finds a wrong
        # checksum. But only with these two methods, the standard's, does it unpack in steps.
        check_unpacked_size(sum(entry.file_size for entry in entries), path, limit)
        if {entry.compress_type for entry in entries} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
            raise ValueError("packed as no workbook is")
        self._entries = {entry.filename.replace("\\", "/").lower(): entry for entry in entries}

    def relations(self, part: str) -> dict[str, Relation]:
        """Return the parts that this one refers to, by id. The part "" is the whole archive."""
        folder, name = posixpath.split(part)
        relations = {}
        for element in self.elements(posixpath.join(folder, "_rels", f"{name}.rels")):
            if element.tag == "Relationship":
                kind = element.attributes["Type"].rpartition("/")[2]
                target = posixpath.join("/", folder, element.attributes["Target"])
                relations[element.attributes["Id"]] = Relation(kind, posixpath.normpath(target)[1:])
        return relations

    def elements(self, part: str) -> Iterator[Element]:
        """Yield the part's elements in the order in which they end: children before parents."""
        ended: list[Element] = []
        current = Element("", {}, None)  # type: ignore[arg-type]

        def start(tag: str, attributes: dict[str, str]) -> None:
            nonlocal current
            current = Element(tag.rpartition(":")[2], attributes, current)

        def end(_: str) -> None:
            nonlocal current
            ended.append(current)
            current = current.parent

        def add_text(text: str) -> None:
            # Other elements hold at most indentation.
            if current.tag in ("t", "v"):
                current.text += text
                if len(current.text) > _LONGEST_TEXT:
                    raise ValueError("far more than a cell can hold")

        def refuse_doctype(*_: object) -> None:
            raise ValueError("no workbook has one, and its entities could unfold beyond the limit")

        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = add_text, refuse_doctype
        with self._zip.open(self._entries[part.lower()]) as stream:
            while True:
                chunk = stream.read(_CHUNK_BYTES)
                parser.Parse(chunk, not chunk)
                yield from ended
                ended.clear()
                if not chunk:
                    return
