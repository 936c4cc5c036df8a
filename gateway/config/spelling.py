"""Keys and keywords in another letter case, and dates without quotes, taken for what they mean."""

from collections.abc import Iterable, Iterator
from datetime import date, time
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel


def respelled(value: Any, kind: Any) -> Any:
    """A TOML value as the type `kind` spells it. Names that the user chose are left alone."""
    if isinstance(value, list):
        return [respelled(item, kind) for item in value]
    options = list(_options(kind))
    numeric = float in options or int in options
    if isinstance(value, bool) and numeric and bool not in options and str not in options:
        return str(value)  # to be refused: pydantic would take true for 1
    for option in options:
        origin, args = get_origin(option), get_args(option)
        if isinstance(value, dict) and origin is dict:
            keys = _keys(value, get_args(args[0]))
            return {name: respelled(value[key], args[1]) for name, key in keys.items()}
        if isinstance(value, dict) and isinstance(option, type) and issubclass(option, BaseModel):
            kinds = {name: field.annotation for name, field in option.model_fields.items()}
            keys = _keys(value, kinds)
            return {name: respelled(value[key], kinds.get(name)) for name, key in keys.items()}
        if isinstance(value, str) and origin is Literal:
            return _word(value, args)
        if isinstance(value, date | time) and option is str:
            return value.isoformat()
    return value


def _options(kind: Any) -> Iterator[Any]:
    """The types within unions and lists."""
    origin, args = get_origin(kind), get_args(kind)
    if origin in (None, dict, Literal):
        yield kind
    else:
        for arg in args[:1] if origin is Annotated else args:
            yield from _options(arg)


def _keys(table: dict[str, Any], known: Iterable[Any]) -> dict[str, str]:
    """Each key by its proper name. A second spelling of one stays as it is, to be refused."""
    keys: dict[str, str] = {}
    for key in table:
        name = _word(key, known)
        keys[key if name in table or name in keys else name] = key
    return keys


def _word(text: str, known: Iterable[Any]) -> str:
    folded = text.strip().lower()
    return next((w for w in known if isinstance(w, str) and w.lower() == folded), text)
