"""The options after the `?` of an address."""

from collections.abc import Collection


def read_options(query: str, known: Collection[str]) -> dict[str, str]:
    options = dict(part.partition("=")[::2] for part in query.split("&") if part)
    if unknown := options.keys() - set(known):
        raise ValueError(f"has the unknown option {min(unknown)!r}: use {', '.join(known)}")
    return options
