"""Read a YAML job as text, lists and mappings that know their lines. Nothing in the file is ever constructed or run."""

import datetime
import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import yaml

from interscan.errors import OptionError
from interscan.messages import quoted

_MOST_BYTES = 2**20
# Aliases can make a small file stand for a vast one.
_MOST_NODES = 200_000
_DEEPEST = 20
# Unquoted, and outside a list, these leave a key without a value.
_NO_VALUE = ("", "~", "null")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "seq", "map", "int", "float", "bool", "null")}
_PLACEHOLDER = re.compile(
    r"\$\$|\$\{(?P<name>\w+)(?::-(?P<default>[^}]*))?\}|(?P<date>\{date(?::(?P<format>[^}]*))?\})"
)


class Entry(NamedTuple):
    """`place` says where its key stands, as in "line 7 of job.yaml"."""

    value: Any
    place: str


class Section(dict[str, Entry]):
    place = ""

    def plain(self) -> dict[str, Any]:
        return {key: plain(entry.value) for key, entry in self.items()}


def plain(value: Any) -> Any:
    if isinstance(value, Section):
        return value.plain()
    if isinstance(value, list):
        return [plain(item) for item in value]
    return value


class _Reader:
    """Every scalar stays text, so a column named no, on or 010 keeps its name; each option parses its own value."""

    def __init__(self, name: str, has_lines: bool) -> None:
        self._name = name
        self._has_lines = has_lines
        self._nodes = 0

    def _place(self, mark: Any) -> str:
        return f"line {mark.line + 1} of {self._name}" if self._has_lines and mark else self._name

    def read(self, text: str | bytes) -> Any:
        try:
            node = yaml.compose(text, yaml.BaseLoader)
            return None if node is None else self._value(node, 0)
        except yaml.YAMLError as error:
            problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
            raise OptionError(
                f"{self._place(getattr(error, 'problem_mark', None))} is not valid YAML: {problem}.",
                "Check the indentation. Quote a value that starts with { [ * & or %, holds a colon and a space, "
                "or has braces inside [ ].",
            ) from None
        except RecursionError:
            raise OptionError(f"{self._name} is nested too deeply.", "A job needs three levels at most.") from None

    def _value(self, node: Any, depth: int, in_list: bool = False) -> Any:
        self._nodes += 1
        place = self._place(node.start_mark)
        if node.tag not in _PLAIN_TAGS:
            raise OptionError(
                f"{place} has the tag {quoted(node.tag)}, but a job holds only plain values.", "Take it out."
            )
        if self._nodes > _MOST_NODES or depth > _DEEPEST:
            raise OptionError(f"the aliases at {place} expand too far.", "Write the values out.")
        if isinstance(node, yaml.ScalarNode):
            is_nothing = node.style is None and not in_list and node.value in _NO_VALUE
            return None if is_nothing else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self._value(item, depth + 1, in_list=True) for item in node.value]
        return self._section(node, depth)

    def _section(self, node: Any, depth: int) -> Section:
        """Its own keys come before those that `<<` merges in."""
        section = Section()
        section.place = self._place(node.start_mark)
        merged = Section()
        for key, item in node.value:
            place = self._place(key.start_mark)
            value = self._value(item, depth + 1)
            if not isinstance(key, yaml.ScalarNode):
                raise OptionError(f"{place} has a key that is no name.", "Quote a value that starts with {.")
            if key.value in section:
                raise OptionError(f"{place} repeats the key {quoted(key.value)}.", "Keep one of them.")
            if key.value == "<<" and isinstance(value, Section):
                merged.update(value)
            else:
                section[key.value] = Entry(value, place)
        section.update({key: entry for key, entry in merged.items() if key not in section})
        return section


def read_job(name: str, overrides: Mapping[str, Any], today: datetime.date) -> Section:
    try:
        with open(name, "rb") as file:
            text = file.read(_MOST_BYTES + 1)
    except OSError as error:
        raise OptionError(f"cannot read the job {name}: {error.strerror}.", "Check the path.") from None
    job = _Reader(name, has_lines=True).read(text) if len(text) <= _MOST_BYTES else None
    if not isinstance(job, Section):
        raise OptionError(f"{name} is not a job.", "A job is a small YAML file of keys, such as data: and target:.")
    for path, value in overrides.items():
        _override(job, path, value)
    return _expanded(job, name, today)


def _override(job: Section, path: str, value: Any) -> None:
    """`steps.2.top` is the key top of the second step."""
    place = f"--set {path}"
    section = job
    key = path
    if found := re.fullmatch(r"steps\.(?P<number>\d+)\.(?P<key>.+)", path):
        section = _numbered_step(job, found["number"], place)
        key = found["key"]
    if isinstance(value, os.PathLike):
        value = os.fspath(value)
    elif isinstance(value, str) and _is_yaml(value):
        value = _Reader(place, has_lines=False).read(value)
    section[key.replace("-", "_")] = Entry(value, place)


def _numbered_step(job: Section, number: str, place: str) -> Section:
    steps = job["steps"].value if "steps" in job else None
    at = int(number) - 1
    if not isinstance(steps, list) or at not in range(len(steps)) or not isinstance(steps[at], Section):
        raise OptionError(f"{place}: the job has no step {number}.", "Steps count from 1.")
    return steps[at]


def _is_yaml(text: str) -> bool:
    """Whether a value of --set is a list, a mapping or nothing. Any other is taken as it is written."""
    if text.startswith("{date"):
        return False
    return text.startswith(("[", "{")) or text in ("", "null")


def _expanded(value: Any, place: str, today: datetime.date) -> Any:
    """With its variables and dates filled in, at every depth."""

    def replacement(found: re.Match[str]) -> str:
        if found["date"]:
            return today.strftime(found["format"] or "%Y-%m-%d")
        if not found["name"]:
            return "$"
        if (text := os.environ.get(found["name"]) or found["default"]) is None:
            raise OptionError(
                f"{place} uses {found[0]}, which is not set.",
                f"Set it, or give a default: ${{{found['name']}:-value}}.",
            )
        return text

    if isinstance(value, Section):
        result = Section({key: entry._replace(value=_expanded(*entry, today)) for key, entry in value.items()})
        result.place = value.place
        return result
    if isinstance(value, list):
        return [_expanded(item, place, today) for item in value]
    if isinstance(value, str):
        return _PLACEHOLDER.sub(replacement, value)
    return value
