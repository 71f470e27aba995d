"""A subcommand's help: the options that most people need, the examples, and then all the other options by group."""

import inspect
import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

from interscan.cli.declare import Subcommand
from interscan.options.declare import Options, flag

# The headings that many commands share. They come last, in this order.
_SHARED = ("Output", "Reading", "Fitting", "Resources", "Logging")
_INDENT = "  "
_GAP = "  "
# On a very narrow terminal, lines overflow rather than hold a word each.
_LEAST_WIDTH = 50


class _Entry(NamedTuple):
    usage: str
    meaning: str


def write_help(subcommand: Subcommand, formatter: Any, *, is_brief: bool) -> None:
    """The brief form stops after the examples, unless the command has too few options to single some out."""
    entries = _entries(subcommand.options)
    arguments = subcommand.arguments
    _write_section(formatter, "Arguments", [_Entry(arguments.metavar, arguments.help)])
    if subcommand.common:
        _write_section(formatter, "Common options", [entries.pop(name) for name in subcommand.common])
    with formatter.section("Examples"):
        for purpose, line in subcommand.examples.items():
            formatter.write(f"{_INDENT}# {purpose}\n{_INDENT}{line}\n")
    if is_brief and subcommand.common:
        formatter.write(f"\n--help lists {len(entries)} more options.\n")
        return

    sections: dict[str, list[_Entry]] = {}
    for name, entry in entries.items():
        sections.setdefault(_heading(subcommand.options, name), []).append(entry)
    own = [heading for heading in sections if heading not in _SHARED]
    shared = [heading for heading in _SHARED if heading in sections]
    for heading in own + shared:
        _write_section(formatter, heading, sections[heading])
    if subcommand.common:
        formatter.write("\n-h shows only the common options and the examples.\n")


def _entries(options: type[Options]) -> dict[str, _Entry]:
    entries = {}
    for name, default, spec in options.declared():
        usual = ",".join(default) if isinstance(default, tuple) else default
        shown = f" Default: {usual}." if usual and spec.metavar else ""
        entries[name] = _Entry(f"{flag(name)} {spec.metavar or ''}".strip(), spec.help + shown)
    return entries


def _heading(options: type[Options], name: str) -> str:
    """That of the group which first declares the option."""
    owner = next(group for group in reversed(options.__mro__) if name in inspect.get_annotations(group))
    return vars(owner)["heading"]


def _write_section(formatter: Any, heading: str, entries: Sequence[_Entry]) -> None:
    """Typer's own lists break lines at hyphens, and so in the middle of flags and of values."""
    longest = max(len(entry.usage) for entry in entries)
    with formatter.section(heading):
        for entry in entries:
            start = _INDENT + entry.usage.ljust(longest) + _GAP
            lines = textwrap.fill(
                entry.meaning,
                width=max(formatter.width, _LEAST_WIDTH),
                initial_indent=start,
                subsequent_indent=" " * len(start),
                break_on_hyphens=False,
                break_long_words=False,
            )
            formatter.write(lines + "\n")
