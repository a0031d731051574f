"""Reads the YAML of vehicles, settings and scenarios.

Values are built from the parser's events, so that each limit is met before the work it would
cause, and numbers follow YAML 1.2: `1e5` is a number, `010` is ten and `1:30` is text.
"""

import re
from pathlib import Path
from typing import Any

import yaml

from bicycle_mpc.errors import InputError, located
from bicycle_mpc.files.text import open_text

FORMAT_VERSION = 1
MAX_BYTES = 10_000_000
MAX_DEPTH = 32
MAX_VALUES = 1_000_000  # an alias counts as all that it stands for

_PARSER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_NUMBER = re.compile(
    r"[+-]?(?:(?P<whole>[0-9][0-9_]{0,99})"
    r"|(?P<real>(?:[0-9][0-9_]*(?:\.[0-9_]*)?|\.[0-9][0-9_]*)(?:e[+-]?[0-9]+)?)"
    r"|\.?(?:inf|infinity|nan))"
)
_WORDS = {
    **dict.fromkeys(("true", "yes", "on"), True),
    **dict.fromkeys(("false", "no", "off"), False),
    **dict.fromkeys(("", "~", "null"), None),
}
_TAG = "tag:yaml.org,2002:"
_PLAIN_TAGS = tuple(_TAG + name for name in ("int", "float", "bool", "null", "map", "seq"))
_TAGS = frozenset((None, "!", _TAG + "str", *_PLAIN_TAGS))
_MERGE_KEY = "<<"
_COMMENT_OR_QUOTED = re.compile(r"""#.*|"[^"\n]*"|'[^'\n]*'""")
_LIST_ITEM = re.compile(r"-\s|[\[,](?!\s{0,99}[]}]|\s{0,99}[\w<]{1,99}:\s)")
_BLOCK_LENGTH = 1 << 17


def read_yaml(path: Path, max_values: int = MAX_VALUES) -> dict[str, Any]:
    """The file's top-level mapping, less its `version`, which is checked here."""
    with located(path):
        text = open_text(path, MAX_BYTES).read().rstrip("\x1a")
        if not text.strip():
            raise InputError("is empty")
        content = parse_yaml(text, max_values)
        if content is None:  # only comments
            return {}
        if not isinstance(content, dict):
            raise InputError("must hold 'key: value' pairs, with a space after each colon")
        version = content.pop("version", FORMAT_VERSION)
        if isinstance(version, bool) or version not in (FORMAT_VERSION, str(FORMAT_VERSION)):
            raise InputError(
                f"version: this release reads format {FORMAT_VERSION}, not {str(version)[:20]}"
            )
        return content


def parse_yaml(text: str, max_values: int = MAX_VALUES) -> Any:
    """The one document in `text`."""
    # Text pasted from a web page or a PDF brings these with it.
    text = text.replace("\xa0", " ").replace("\N{MINUS SIGN}", "-").replace("\ufeff", "")
    if len(text) > MAX_VALUES and _has_more_values(text, max_values):
        raise InputError(f"goes past the limit of {max_values} values")
    try:
        return _Builder(text, max_values).document()
    except yaml.YAMLError as error:
        raise InputError(_syntax_message(error, text)) from None


def _has_more_values(text: str, limit: int) -> bool:
    """Judged by the punctuation, which takes a tenth of the time that parsing up to it would."""
    count, start = 0, 0
    while start < len(text) and count <= limit:
        end = text.find("\n", start + _BLOCK_LENGTH, start + 2 * _BLOCK_LENGTH) + 1
        end = end or start + _BLOCK_LENGTH
        bare = _COMMENT_OR_QUOTED.sub("_", text[start:end]).replace("_:", "_: ")
        keys = sum(bare.count(ending) for ending in (": ", ":\n"))
        count += keys + len(_LIST_ITEM.findall(bare))
        start = end
    return count > limit


def _syntax_message(error: yaml.YAMLError, text: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError) or error.problem_mark is None:
        return f"not valid YAML: {str(error).splitlines()[0]}"
    index = error.problem_mark.line
    message = f"line {index + 1}: not valid YAML: {error.problem}"
    if error.context_mark is not None and error.context_mark.line != index:
        message += f" ({error.context} from line {error.context_mark.line + 1})"
    if any(re.match(r" *\t", line) for line in text.split("\n")[index : index + 1]):
        message += "; indent with spaces, not tabs"
    if text.lstrip().startswith("```"):
        message += "; remove the ``` lines"
    return message


class _Builder:
    """Its methods run once for each of up to a million values, so they make few calls."""

    def __init__(self, text: str, max_values: int) -> None:
        self._next, self._max_values = _PARSER(text).get_event, max_values
        self._count = 0
        self._deepest = 0  # within the innermost anchor
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, its count and its depth

    def document(self) -> Any:
        content = None
        while event := self._next():
            if type(event) is yaml.DocumentStartEvent:
                value = self._value(self._next(), depth=0)
                if value is not None and content is not None:
                    raise _error(event, "a second document starts here; a file holds one")
                content = content if value is None else value
        return content

    def _value(self, event: Any, depth: int) -> Any:
        kind, anchor = type(event), event.anchor
        if kind is yaml.AliasEvent:
            if anchor not in self._anchors:
                raise _error(event, f"*{anchor} has no complete &{anchor} above it")
            value, count, levels = self._anchors[anchor]
            self._admit(event, count, depth + levels)
            return value
        if event.tag not in _TAGS:
            raise _error(event, f"the tag {event.tag.replace(_TAG, '!!')} is not supported")
        if anchor:
            count_before, deepest_before, self._deepest = self._count, self._deepest, 0
        self._admit(event, 1, depth)
        if kind is yaml.ScalarEvent:
            plain = event.implicit[0] or event.tag in _PLAIN_TAGS
            value = _scalar(event.value) if plain else event.value
        elif kind is yaml.MappingStartEvent:
            value = self._mapping(depth + 1)
        else:
            value = []
            while type(item := self._next()) is not yaml.SequenceEndEvent:
                value.append(self._value(item, depth + 1))
        if anchor:
            self._anchors[anchor] = value, self._count - count_before, self._deepest - depth
            self._deepest = max(self._deepest, deepest_before)
        return value

    def _mapping(self, depth: int) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        lines: dict[str, int] = {}
        while type(event := self._next()) is not yaml.MappingEndEvent:
            if type(event) is not yaml.ScalarEvent:
                raise _error(event, "a key must be a name")
            key = event.value
            if key in lines:
                raise _error(event, f"repeated key {key[:100]!r}, first set on line {lines[key]}")
            lines[key] = _line(event)
            mapping[key] = self._value(self._next(), depth)
        if _MERGE_KEY in mapping:
            bases = mapping.pop(_MERGE_KEY)
            for base in bases if isinstance(bases, list) else [bases]:
                if not isinstance(base, dict):
                    raise InputError(f"line {lines[_MERGE_KEY]}: << takes 'key: value' pairs")
                for key, value in base.items():
                    mapping.setdefault(key, value)
        return mapping

    def _admit(self, event: Any, count: int, depth: int) -> None:
        self._count += count
        if depth > self._deepest:
            self._deepest = depth
            if depth > MAX_DEPTH:
                raise _error(event, f"is nested deeper than the limit of {MAX_DEPTH} levels")
        if self._count > self._max_values:
            limit = self._max_values
            raise _error(event, f"goes past the limit of {limit} values, aliases included")


def _scalar(text: str) -> Any:
    word = text.lower()
    if word in _WORDS:
        return _WORDS[word]
    if not (number := _NUMBER.fullmatch(word)):
        return text
    if number.lastgroup is None:  # not finite
        return float(word.replace(".", ""))
    return (int if number.lastgroup == "whole" else float)(word.replace("_", ""))


def _error(event: Any, cause: str) -> InputError:
    return InputError(f"line {_line(event)}: {cause}")


def _line(event: Any) -> int:
    return event.start_mark.line + 1
