"""TOML as editors save it, checked against a settings model."""

import re
import tomllib
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError

from surveillance.core.errors import Fault, InputError, refusal, suggestion
from surveillance.core.storage import File
from surveillance.reading import limits
from surveillance.reading.encodings import small_text

Model = TypeVar("Model", bound=BaseModel)
_STRING_OR_ODD_SPACE = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*')|\xa0""")


def read_toml(file: File) -> dict[str, Any]:
    """The file's values, with decimals kept exact."""
    if file.size > limits.SETTINGS_BYTES:
        raise refusal(file.name, f"is larger than the limit of {limits.SETTINGS_BYTES:,} bytes", "Check the path")
    text = re.sub(r"\r\n?", "\n", small_text(file))
    text = _STRING_OR_ODD_SPACE.sub(lambda match: match[1] or " ", text)
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = "Mend that line: text goes in straight quotes, and a Windows path in single ones"
        raise refusal(file.name, f"is not valid TOML ({error})", remedy) from error


def pairs(flag: str, texts: Iterable[str]) -> dict[str, str]:
    """KEY=VALUE arguments as a mapping."""
    values = {}
    for text in texts:
        key, equals, value = text.partition("=")
        if not equals or not key.strip():
            raise refusal(flag, f"{text!r} is not KEY=VALUE", "Join the name and the value with =")
        values[key.strip()] = value.strip().strip("\"'") or value
    return values


def overlay(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`values` with `changes` laid over them. A change's key may be dotted, as in policy.near_best."""
    merged = dict(values)
    for key, value in changes.items():
        head, dot, rest = key.partition(".")
        if dot or isinstance(value, Mapping):
            inner = merged.get(head)
            value = overlay(inner if isinstance(inner, Mapping) else {}, {rest: value} if dot else value)
        merged[head] = value
    return merged


def validated(model: type[Model], values: Mapping[str, Any], file: str) -> Model:
    try:
        return model.model_validate(values)
    except ValidationError as error:
        raise InputError(_fault(model, file, dict(detail)) for detail in error.errors()) from None


def _fault(model: type[BaseModel], file: str, detail: dict[str, Any]) -> Fault:
    path = [str(part) for part in detail["loc"]]
    place = f"setting {'.'.join(path)}" if path else ""
    if detail["type"] == "extra_forbidden":
        return Fault(file, place, "there is no such setting", suggestion(path[-1], _keys_at(model, path[:-1])))
    if detail["type"] == "missing":
        return Fault(file, place, "is missing", "Add it")
    value = detail["input"]
    shown = "" if isinstance(value, dict) else f"{value!r} " if isinstance(value, str) else f"{value} "
    remedy = detail["msg"].removeprefix("Value error, ").replace("Input should", "It should")
    return Fault(file, place, f"{shown}cannot be used", remedy)


def _keys_at(model: type[BaseModel], path: list[str]) -> list[str]:
    for part in path:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if part in fields:
            model = next(_models_in(fields[part].annotation), model)
    return [field.alias or name for name, field in model.model_fields.items()]


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models_in(argument)
