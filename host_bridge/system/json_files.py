"""Reading and writing JSON. A mistake in a user's file is told with its place and its mend."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from host_bridge.system.storage import StrPath, write_atomically
from host_bridge.system.text import read_text
from sepplugin.errors import InputError
from sepplugin.runtime import limits

NESTING = 32
JSON_FIELDS = 1000
"""In one object."""
JSON_CHARACTERS = 200_000
"""In one text, or one field's name."""
JSON_VALUES = 3 * limits.POINTS + 10 * limits.MARKS
"""Numbers, texts, lists and objects in one file: each costs far more memory than its bytes."""


def read_json(path: StrPath) -> Any:
    """Return the content of a user's JSON file."""
    return parse_json(read_text(path), Path(path).name)


def write_json(path: StrPath, data: Mapping[str, Any]) -> None:
    """Write a file for people and for hosts' small parsers: indented, with letters as they are."""
    write_atomically(path, json.dumps(data, indent=2, ensure_ascii=False) + "\n")


def parse_json(text: str, name: str) -> Any:
    """Parse JSON, refusing what would otherwise be misread: a field that is given twice."""

    def fields(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(pairs) > JSON_FIELDS:
            raise InputError(
                f"{name} has an object with more than the limit of {JSON_FIELDS} fields."
            )
        found: dict[str, Any] = {}
        for key, value in pairs:
            if len(key) > JSON_CHARACTERS:
                raise too_long
            if key in found:
                raise InputError(f"{name} gives the field {key!r:.60} twice. Remove one.")
            found[key] = value
        return found

    too_deep = InputError(f"{name} is nested more than {NESTING} deep, which is the limit.")
    too_long = InputError(
        f"{name} has a text longer than the limit of {JSON_CHARACTERS} characters."
    )
    if not text.strip():
        raise InputError(f"{name} is empty. Save it again.")
    if sum(map(text.count, ",[{")) > JSON_VALUES:
        raise InputError(f"{name} has more than {JSON_VALUES} values, which is the limit.")
    try:
        data = json.loads(text, object_pairs_hook=fields)
    except json.JSONDecodeError as error:
        place = f"{name}, line {error.lineno}, column {error.colno}"
        raise InputError(f"{place}: this is not valid JSON. {_json_advice(error)}") from None
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{name} holds a number with too many digits. Shorten it.") from None
    level = [data]
    for _ in range(NESTING + 1):
        if any(len(item) > JSON_CHARACTERS for item in level if isinstance(item, str)):
            raise too_long
        containers = [item for item in level if isinstance(item, dict | list)]
        if not containers:
            return data
        level = [
            child
            for item in containers
            for child in (item.values() if isinstance(item, dict) else item)
        ]
    raise too_deep


def check_version(version: Any, known: int) -> None:
    """Refuse a file in a format that this release doesn't know."""
    if version not in (known, str(known)):
        raise InputError(
            f"version {version!r:.20} is not one that this sepplugin reads "
            f"(it reads {known}); update sepplugin"
        )


def _json_advice(error: json.JSONDecodeError) -> str:
    before, after = error.doc[: error.pos].rstrip()[-2:], error.doc[error.pos :].strip()[:2]
    if not after:
        return "It ends too soon; save it again, or close its brackets."
    if "escape" in error.msg:
        return "In a path, write / or \\\\ for each \\."
    if re.search(r",[\]}]", before[-1:] + after):
        return "Remove the comma before the closing bracket."
    if re.fullmatch(r"\d,\d", before + after[0]):
        return "Write decimals with a point, as in 2.5."
    if after[0] in "'\u2018\u2019\u201c\u201d\u201e":
        return 'Use straight double quotes: "like this".'
    if after[0] in "/#":
        return "Remove the comment."
    return f"{error.msg.removesuffix(' at')}."
