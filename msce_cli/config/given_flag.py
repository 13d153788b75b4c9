"""The flag `--given` of `msce forecast`."""

import re
from collections.abc import Iterable

from msce_cli.base.errors import MsceError
from msce_cli.config import load, yaml_text
from msce_cli.config.load import Config


def with_given(config: Config, entries: Iterable[str]) -> Config:
    return load.check(
        config.path, load.with_value(config.given, "forecast.given", list(map(_entry, entries))), config.output
    )


def _entry(text: str) -> object:
    """As in the config, with or without its braces; or as quantity=Hs,location=Auk,value=12."""
    if re.fullmatch(r"\w+=[^,=]*(, ?\w+=[^,=]*)*", text):
        return dict(part.strip().split("=") for part in text.split(","))
    entry = yaml_text.parse(text if text.lstrip().startswith("{") else f"{{{text}}}", "--given")
    if not isinstance(entry, dict) or "value" not in entry:
        raise MsceError(f'--given {text}: write it as "{{quantity: Hs, location: Auk, value: 12, sd: 1}}".')
    return entry
