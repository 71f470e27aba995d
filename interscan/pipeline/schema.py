"""The JSON Schema of job files, made from the options themselves: python -m interscan.pipeline.schema."""

import json
from typing import Any

from interscan.options import STEPS, LogOptions, ScreenOptions
from interscan.options.declare import Options, key
from interscan.pipeline.steps import ARGUMENT_KEYS, JOB_KEYS, STEP_KEYS, keys_of

# An editor's YAML reader takes a column named no or 010 for a boolean or a number, and any value may be a ${VARIABLE}.
_SCALAR = ["string", "number", "boolean", "null"]
_SEVERAL = [*_SCALAR, "array"]


def _properties(options: type[Options]) -> dict[str, Any]:
    result = {}
    for name, default, spec in options.declared():
        kinds = (
            [*_SEVERAL, "object"]
            if spec.repeat is list
            else _SEVERAL
            if spec.repeat or isinstance(default, tuple)
            else _SCALAR
        )
        found: dict[str, Any] = {"description": spec.help, "type": kinds}
        if choices := getattr(spec.parse, "choices", None):
            found = {
                "description": spec.help,
                "anyOf": [{"enum": [*choices, None]}, {"type": "string", "pattern": r"\$\{"}],
            }
        result[key(name)] = found | ({"default": default} if default not in (None, ()) else {})
    return result


def schema() -> dict[str, Any]:
    def described(keys: dict[str, str]) -> dict[str, Any]:
        return {name: {"description": text, "type": _SEVERAL} for name, text in keys.items()}

    # Most options mean the same in every command, and are defined once.
    screen = _properties(ScreenOptions)
    steps = [
        {
            "required": [] if command == "screen" else ["command"],
            "additionalProperties": False,
            "properties": described(STEP_KEYS | ARGUMENT_KEYS.get(command, {}))
            | {"command": {"const": command}}
            | {
                name: {"$ref": f"#/properties/{name}"} if screen.get(name) == own else own
                for name, own in _properties(options).items()
                if name not in keys_of(LogOptions)
            },
        }
        for command, options in STEPS.items()
    ]
    listed = {"description": JOB_KEYS["steps"], "type": "array", "items": {"type": "object", "anyOf": steps}}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "interscan job",
        "type": "object",
        "required": ["data"],
        "additionalProperties": False,
        "properties": described(JOB_KEYS) | screen | {"steps": listed},
    }


if __name__ == "__main__":
    print(json.dumps(schema(), indent=1))
