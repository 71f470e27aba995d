"""The JSON Schema of job files, made from the options themselves: python -m interscan.pipeline.schema."""

import json
from typing import Any

from interscan.options import STEPS, LogOptions, ScreenOptions
from interscan.options.declare import Options, Spec, key
from interscan.pipeline.steps import ARGUMENT_KEYS, JOB_KEYS, STEP_KEYS, keys_of

# An editor's YAML reader takes a column named no or 010 for a boolean or a number, and any value may be a ${VARIABLE}.
_SCALAR = ["string", "number", "boolean", "null"]
_SEVERAL = [*_SCALAR, "array"]
_VARIABLE = {"type": "string", "pattern": r"\$\{"}


def schema() -> dict[str, Any]:
    top = _properties(ScreenOptions)
    step = {"type": "object", "anyOf": [_step(command, top) for command in STEPS]}
    steps = {"description": JOB_KEYS["steps"], "type": "array", "items": step}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "interscan job",
        "type": "object",
        "required": ["data"],
        "additionalProperties": False,
        "properties": _described(JOB_KEYS) | top | {"steps": steps},
    }


def _step(command: str, top: dict[str, Any]) -> dict[str, Any]:
    """Most options mean the same as at the `top` of the job, and refer to their definition there."""
    properties = _described(STEP_KEYS | ARGUMENT_KEYS.get(command, {}))
    properties["command"] = {"const": command}
    for name, definition in _properties(STEPS[command]).items():
        if name in keys_of(LogOptions):
            continue
        properties[name] = definition
        if top.get(name) == definition:
            properties[name] = {"$ref": f"#/properties/{name}"}
    required = [] if command == "screen" else ["command"]
    return {"required": required, "additionalProperties": False, "properties": properties}


def _described(keys: dict[str, str]) -> dict[str, Any]:
    return {name: {"description": text, "type": _SEVERAL} for name, text in keys.items()}


def _properties(options: type[Options]) -> dict[str, Any]:
    properties = {}
    for name, default, spec in options.declared():
        definition = {"description": spec.help, **_allowed(spec, default)}
        if default not in (None, ()):
            definition["default"] = default
        properties[key(name)] = definition
    return properties


def _allowed(spec: Spec, default: Any) -> dict[str, Any]:
    if choices := getattr(spec.parse, "choices", None):
        return {"anyOf": [{"enum": [*choices, None]}, _VARIABLE]}
    if spec.repeat is list:
        return {"type": [*_SEVERAL, "object"]}
    if spec.repeat or isinstance(default, tuple):
        return {"type": _SEVERAL}
    return {"type": _SCALAR}


if __name__ == "__main__":
    print(json.dumps(schema(), indent=1))
