"""Problem files. The server reads their text, so that its messages have a line and a column."""

import codecs
import dataclasses
import os
from collections.abc import Iterator, Mapping
from pathlib import Path, PurePosixPath

import yaml

from bolza.v1 import problem_pb2

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Without a mark, the zero bytes of the first character tell.
_ZEROS = {"000x": "utf-32-be", "x000": "utf-32-le", "0x0x": "utf-16-be", "x0x0": "utf-16-le"}


@dataclasses.dataclass(frozen=True)
class ProblemFile:
    """A problem as its author wrote it, with the table files that it names."""

    name: str
    content: bytes = dataclasses.field(repr=False)
    table_files: Mapping[str, bytes] = dataclasses.field(default_factory=dict, repr=False)

    @property
    def text(self) -> str:
        zeros = "".join("x" if byte else "0" for byte in self.content[:4])
        marked = (name for mark, name in _MARKS.items() if self.content.startswith(mark))
        return self.content.decode(next(marked, _ZEROS.get(zeros, "utf-8-sig")), "replace")

    @property
    def message(self) -> problem_pb2.ProblemFile:
        name = self.name.encode(errors="replace").decode()
        return problem_pb2.ProblemFile(
            name=name, content=self.content, table_files=self.table_files
        )


def _entries(node: yaml.Node | None, depth: int = 0) -> Iterator[tuple[str, yaml.Node]]:
    """The entries of a mapping, with those that "<<" merges into it."""
    if not isinstance(node, yaml.MappingNode) or depth > 4:
        return
    for key, value in node.value:
        if key.value != "<<":
            yield str(key.value), value
            continue
        for merged in value.value if isinstance(value, yaml.SequenceNode) else [value]:
            yield from _entries(merged, depth + 1)


def _table_file_names(text: str) -> list[str]:
    try:
        root = yaml.compose(text.replace("\t", " ").replace("\xa0", " "), yaml.BaseLoader)
    except (yaml.YAMLError, RecursionError):
        return []  # The server reports it.
    tables = [table for key, node in _entries(root) if key == "tables" for table in _entries(node)]
    files = [value for _, table in tables for key, value in _entries(table) if key == "file"]
    return [node.value.strip() for node in files if isinstance(node, yaml.ScalarNode)]


def _is_beside(name: str) -> bool:
    """The files go to a server, so a problem must not be able to name just any file."""
    return not Path(name).anchor and ".." not in PurePosixPath(name.replace("\\", "/")).parts


def load(path: str | os.PathLike[str]) -> ProblemFile:
    """Reads a problem file, and the table files that it names in its folder or below."""
    file = ProblemFile(os.fspath(path), Path(path).read_bytes())
    names = _table_file_names(file.text) if "file" in file.text else []
    # The server reports one that is missing, at the line that names it.
    paths = {name: Path(path).parent / name for name in names if _is_beside(name)}
    tables = {name: table.read_bytes() for name, table in paths.items() if os.path.isfile(table)}
    return dataclasses.replace(file, table_files=tables)


def loads(
    text: str, *, name: str = "problem", table_files: Mapping[str, str | bytes] | None = None
) -> ProblemFile:
    """A problem file from its text, with the content of any table files that it names."""
    tables = {k: v.encode() if isinstance(v, str) else v for k, v in (table_files or {}).items()}
    return ProblemFile(name, text.encode(), tables)
