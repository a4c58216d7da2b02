"""Read YAML as people save it. Scalars stay text, and each key's reader gives them a type.

So `1e-3` is never at the mercy of YAML 1.1, nor is a study called `no` or `010`.
"""

from __future__ import annotations

import codecs
import re
from pathlib import Path
from typing import Any

import yaml

from imexcore.config import limits
from imexcore.exceptions import InputError, located

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PAIR = "write `key: value`, with a colon and a space"
_INDENT = "the keys of one mapping need the same indent"
#: A pattern in PyYAML's complaint, and the likely remedy. The first match counts.
_HINTS = (
    ("alias", "a value cannot start with *"),
    ("block.*scalar", "to continue a value after a # comment, start the value with |"),
    (r"\\t", "indent with spaces, not tabs"),
    ("simple key", _PAIR),
    ("block mapping start", _INDENT),
    ("mapping values are not allowed", f"{_INDENT}, and a value with a colon needs quotes"),
)


class Quoted(str):
    """A scalar that stood in quotes. Where no key says what its type is, it is text."""


def read_text(path: Path, max_bytes: int | None = None, errors: str = "strict") -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        if max_bytes is not None and path.stat().st_size > max_bytes:
            raise InputError(f"the file is larger than the limit of {max_bytes:,} bytes")
        data = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot read the file: {error.strerror}") from None
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError as error:
        line = data[: error.start].count(b"\n") + 1
        raise InputError(f"line {line} is not UTF-8 or UTF-16; save the file as UTF-8") from None
    return text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " ").rstrip("\x1a")


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping that a YAML file holds."""
    with located(path):
        content = parse_yaml(read_text(path, limits.MAX_CONFIG_BYTES))
        if not isinstance(content, dict):
            raise InputError("expected lines of `key: value`" if content else "the file is empty")
        return content


def parse_yaml(text: str, trusted: bool = False) -> Any:
    """Nested dicts and lists of strings; None stands for an empty value.

    The parser in C is ten times as fast, but deep nesting crashes it. So it reads only `trusted`
    text.
    """
    loader = yaml.CSafeLoader if trusted and yaml.__with_libyaml__ else yaml.SafeLoader
    try:
        node = yaml.compose(_without_inner_tabs(text), Loader=loader)
        return None if node is None else _Builder().build(node)
    except yaml.MarkedYAMLError as error:
        mark = error.context_mark if "simple key" in str(error.context) else error.problem_mark
        line = f"line {mark.line + 1}: " if mark else ""
        complaint = f"{error.context}: {error.problem}"
        hint = next((f"; {hint}" for sign, hint in _HINTS if re.search(sign, complaint)), "")
        raise InputError(f"{line}not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError as error:
        raise InputError(f"not valid YAML: {str(error).splitlines()[0]}") from None
    except RecursionError:
        raise InputError("the YAML is nested too deeply, or refers to itself") from None


def _without_inner_tabs(text: str) -> str:
    """PyYAML refuses tabs even where YAML allows them. Only in an indent are they ambiguous."""
    lines = []
    for line in text.split("\n"):
        body = line.lstrip(" \t")
        indent = (
            line[: len(line) - len(body)] if body[:1] not in ("", "#") else " " * (line != body)
        )
        lines.append(indent + body.replace("\t", " "))
    return "\n".join(lines)


class _Builder:
    """Turns nodes into values, and counts them, since aliases can multiply a small file."""

    def __init__(self) -> None:
        self.count = 0

    def build(self, node: yaml.Node) -> Any:
        self.count += 1
        if self.count > limits.MAX_CONFIG_VALUES:
            raise InputError(f"more than the limit of {limits.MAX_CONFIG_VALUES:,} values")
        if isinstance(node, yaml.SequenceNode):
            return _rejoin([self.build(item) for item in node.value])
        if isinstance(node, yaml.MappingNode):
            return self.mapping(node)
        if node.tag.endswith(":null"):
            return None
        return (Quoted if getattr(node, "style", None) else str)(_text(node).strip())

    def mapping(self, node: yaml.MappingNode) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        last = ""
        for key_node, value_node in node.value:
            key, value = self.build(key_node), self.build(value_node)
            line = key_node.start_mark.line + 1
            if not isinstance(key, str):
                raise InputError(f"line {line}: a key must be plain text")
            if node.flow_style and value is None and _is_open(own.get(last)):
                own[last] += f",{key}"
            elif node.flow_style and value is None and re.search("[:=]", key):
                raise InputError(f"line {line}: {key!r} has no value; {_PAIR}")
            elif key == "<<":
                for parent in reversed(value if isinstance(value, list) else [value]):
                    if not isinstance(parent, dict):
                        raise InputError(f"line {line}: `<<` needs a mapping")
                    merged |= parent
            elif key in own:
                raise InputError(f"line {line}: duplicate key {key!r}")
            else:
                own[key], last = value, key
        return merged | own


def _text(node: yaml.Node) -> str:
    """A scalar. YAML folds some onto one line, where a # comment would swallow the rest."""
    start, end = node.start_mark, node.end_mark
    style = getattr(node, "style", None)
    if "#" not in node.value or start.line == end.line or style not in (">", '"', "'"):
        return str(node.value)
    source = str(start.buffer)[start.pointer : end.pointer]
    if style == ">":
        return "\n".join(line.strip() for line in source.split("\n")[1:])
    quoted = source[source.index(style) :]  # after any anchor
    return str(yaml.safe_load(quoted.replace("\n", "\n\n")))


def _is_open(value: Any) -> bool:
    return isinstance(value, str) and value.count("(") > value.count(")")


def _rejoin(items: list[Any]) -> list[Any]:
    """Undo YAML's split of `[TVB(3,3)]` or `[max(dx, epsilon)]` at the comma."""
    joined: list[Any] = []
    for item in items:
        if joined and _is_open(joined[-1]) and isinstance(item, str):
            joined[-1] += f",{item}"
        else:
            joined.append(item)
    return joined
