"""YAML in which every scalar stays as typed, so that the schema alone decides what is a number.

PyYAML's own guesses turn 045 into 37, 1:30:00 into 5400 and NO into false, and leave 1e-3 a string.
"""

from typing import Any

import yaml

from msce_cli.base import limits
from msce_cli.base.errors import MsceError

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
