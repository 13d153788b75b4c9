"""YAML in which every scalar stays as typed, so that the schema alone decides what is a number.

PyYAML's own guesses turn 045 into 37, 1:30:00 into 5400 and NO into false, and leave 1e-3 a string.
A mapping from Python is brought to the same form, so that the two cannot differ in meaning.
"""

import os
from collections.abc import Iterable, Mapping, Set
from datetime import UTC, date, datetime
from numbers import Number
from typing import Any

import yaml

from msce_cli.base import limits
from msce_cli.base.errors import MsceError
from msce_cli.config.register_schema import InMemory, data_kind

NULLS = ("", "~", "null", "Null", "NULL")


def parse(text: str, origin: str) -> Any:
    """Dicts, lists, strings and None. `origin` names the text in messages."""
    try:
        _check_depth(text, origin)
        documents = list(yaml.compose_all(text, Loader=yaml.BaseLoader))
    except yaml.MarkedYAMLError as error:
        raise MsceError(_syntax_message(error, text, origin)) from error
    except yaml.YAMLError as error:
        raise MsceError(f"{origin} is not YAML: {str(error).splitlines()[0]}. Save it as plain text.") from error
    values = [value for node in documents if (value := _Builder(origin).build(node, 0)) is not None]
    if len(values) > 1:
        raise MsceError(f"{origin} holds several YAML documents. Remove the '---' lines between them.")
    return values[0] if values else None


def as_typed(mapping: Mapping[Any, Any], origin: str) -> dict[str, Any]:
    """A copy, as `parse` would give it. Each source's data is wrapped, and not copied."""
    return dict(_Typist(origin).build(mapping, ()))


def _too_deep(origin: str) -> MsceError:
    return MsceError(f"{origin} is nested deeper than the limit of {limits.CONFIG_DEPTH} levels. Flatten it.")


def _check_depth(text: str, origin: str) -> None:
    """On the event stream, before the recursive composer can overflow the stack."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, Loader=yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > limits.CONFIG_DEPTH:
            raise _too_deep(origin)
        if count > 2 * limits.CONFIG_VALUES:
            raise _too_many(origin)


def _too_many(origin: str) -> MsceError:
    return MsceError(
        f"{origin} expands to more than the limit of {limits.CONFIG_VALUES} values. "
        "Use globs for long lists of files, and fewer aliases."
    )


def _syntax_message(error: yaml.MarkedYAMLError, text: str, origin: str) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    content = "".join(text.split("\n")[line : line + 1])
    if "\\t" in (error.problem or "") or content.lstrip(" ").startswith("\t"):
        return f"{origin}, line {line + 1}: YAML does not allow a tab here. Use spaces."
    begun = ""
    if error.context_mark and error.context_mark.line != line:
        begun = f" ({error.context} from line {error.context_mark.line + 1})"
    return (
        f"{origin}, line {line + 1}: {error.problem}{begun}. Check the indentation and brackets, "
        "and put text that holds : # * { or \\ in single quotes."
    )


class _Builder:
    def __init__(self, origin: str) -> None:
        self.origin, self.count = origin, 0

    def build(self, node: yaml.Node, depth: int) -> Any:
        self.count += 1
        if self.count > limits.CONFIG_VALUES:
            raise _too_many(self.origin)
        if depth > limits.CONFIG_DEPTH:
            raise _too_deep(self.origin)
        if isinstance(node, yaml.ScalarNode):
            return None if node.style is None and node.value in NULLS else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, depth + 1) for item in node.value]
        return self._mapping(node, depth)

    def _mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        lines: dict[str, int] = {}
        own, merged = {}, {}
        for key, value in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise MsceError(f"{self.origin}, line {line}: a key must be plain text. Put it in quotes.")
            if key.value in lines:
                raise MsceError(
                    f"{self.origin}, line {line}: '{key.value}' is given twice, first on line "
                    f"{lines[key.value]}. Keep one, or merge the two."
                )
            lines[key.value] = line
            built = self.build(value, depth + 1)
            parts = built if isinstance(built, list) else [built]
            if key.value == "<<" and all(isinstance(part, dict) for part in parts):
                merged = {name: item for part in reversed(parts) for name, item in part.items()}
            else:
                own[key.value] = built
        return merged | own


class _Typist:
    def __init__(self, origin: str) -> None:
        self.origin, self.count = origin, 0

    def build(self, value: Any, keys: tuple[str, ...]) -> Any:
        self.count += 1
        if self.count > limits.CONFIG_VALUES:
            raise _too_many(self.origin)
        if len(keys) > limits.CONFIG_DEPTH:
            raise _too_deep(self.origin)
        if value is None:
            return None
        if len(keys) == 3 and keys[::2] == ("sources", "data"):
            return InMemory(value)
        if kind := data_kind(value):
            raise self._refusal(keys, f"a {kind} cannot stand here. Give it as sources.NAME.data")
        if isinstance(value, Mapping):
            return self._mapping(value, keys)
        if (text := _scalar_text(value)) is not None:
            return text
        # An iterator would be used up, and so changed.
        if isinstance(value, Iterable) and hasattr(value, "__len__") and getattr(value, "ndim", None) != 0:
            items = sorted(value, key=str) if isinstance(value, Set) and not hasattr(value, "mapping") else value
            return [self.build(item, (*keys, str(place))) for place, item in enumerate(items)]
        raise self._refusal(keys, f"its type is {type(value).__name__}. Give text, a number, a date, a list or a dict")

    def _mapping(self, mapping: Mapping[Any, Any], keys: tuple[str, ...]) -> dict[str, Any]:
        built = {}
        for key, value in mapping.items():
            if (text := _scalar_text(key)) is None:
                raise self._refusal(keys, f"the key {key!r} is neither text nor a number. Make it text")
            if text in built:
                raise self._refusal(keys, f"'{text}' is given twice. Keep one, or merge the two")
            built[text] = self.build(value, (*keys, text))
        return built

    def _refusal(self, keys: tuple[str, ...], cause: str) -> MsceError:
        return MsceError(": ".join(filter(None, (self.origin, ".".join(keys), f"{cause}."))))


def _scalar_text(value: Any) -> str | None:
    """None for what is no scalar."""
    import numpy as np

    if getattr(value, "ndim", None) == 0:
        value = np.asarray(value)[()]
    if isinstance(value, bool | np.bool_):
        return "true" if value else "false"
    if isinstance(value, str | os.PathLike):
        # Not `str` itself, which would name an enum's member.
        return str.__str__(os.fsdecode(value))
    if isinstance(value, np.datetime64):
        in_seconds = value.astype("datetime64[s]")
        too_fine = np.datetime_data(value.dtype)[0] in ("ms", "us", "ns") and in_seconds == value
        return str(in_seconds if too_fine else value)
    if isinstance(value, datetime) and value.tzinfo:
        return value.astimezone(UTC).replace(tzinfo=None).isoformat()
    if isinstance(value, date):
        return value.isoformat()
    # NumPy counts a duration as a whole number, of units that the key knows nothing of.
    return str(value) if isinstance(value, Number) and not isinstance(value, np.timedelta64) else None
