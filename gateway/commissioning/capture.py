"""A device's traffic with what it meant, redacted, so that it can be shared and replayed."""

import json
import re
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import ValidationError

from gateway.config.reader import problems
from gateway.config.section import Section
from gateway.devices.profiles.catalog import Catalog
from gateway.devices.profiles.schema import Message
from gateway.devices.profiles.values import BLANKS, Malformed, Said
from gateway.devices.transports.modbus.registers import RegisterMap
from gateway.devices.transports.mqtt.payloads import Decoder
from gateway.devices.transports.mqtt.transport import fill
from gateway.errors import InputError
from gateway.files.text import read_text

VERSION = 1
REDACTED, CHOSEN = "redacted", "chosen"
_PRIVATE_NUMBER = re.compile(r"(?i)^lat|^lon|^lng|serial|mac|ieee|addr|pin$|code$|phone|zip")
_PRIVATE_KEY = re.compile(r"(?i)[0-9a-f]{8}|[@/\s]|\d+\.\d+")

Decoded = dict[str, float | str]


class Entry(Section):
    """One MQTT `payload` under the name of its message, or one poll's `replies` in hex."""

    at_s: float
    message: str | None = None
    payload: str | None = None
    retained: bool = False
    replies: list[str] | None = None
    decoded: Decoded


class Capture(Section):
    """`announced` holds the messages of a device whose profile does not."""

    version: Literal[1] = 1
    profile: str
    note: str = ""
    options: dict[str, str]
    announced: dict[str, Message] | None = None
    entries: list[Entry]


def decoded(decode: Callable[[], Said]) -> Decoded:
    """In a form that JSON can hold."""
    try:
        return {k: "fault" if v == float("inf") else round(v, 6) for k, v in decode().items()}
    except Malformed:
        return {"error": "malformed"}


def redacted_options(options: Mapping[str, str]) -> dict[str, str]:
    """Channel numbers stay. Names and ids go."""
    return {name: v if re.fullmatch(r"\d{0,3}", v) else CHOSEN for name, v in options.items()}


def redacted(payload: bytes, message: Message, options: Mapping[str, str]) -> str:
    """Keeps the structure, numbers and words that the profile reads. All other text goes."""
    items = message.values.values()
    paths = [path for item in items for path in (*item.path, item.unit_path or "")]
    read = {fill(path, options).rpartition(".")[2] for path in paths}
    read |= {word for item in items for word in re.findall(r"\w+", item.template or "")}
    chosen = {options[k].lower() for k, v in redacted_options(options).items() if v == CHOSEN}

    def clean(node: Any, key: str) -> Any:
        if isinstance(node, dict):
            kept = (k for k in node if not _PRIVATE_KEY.search(k))
            return {k: clean(node[k], k) for k in kept}
        if isinstance(node, list):
            return [clean(inner, key) for inner in node]
        if isinstance(node, str):
            if (key in read and len(node) <= 24) or node.lower() in BLANKS:
                return node
            return CHOSEN if node.lower() in chosen else REDACTED
        return 0 if key not in read and _PRIVATE_NUMBER.search(key) else node

    text = payload.decode(errors="replace")
    try:
        return json.dumps(clean(json.loads(text), ""), ensure_ascii=False, separators=(",", ":"))
    except (ValueError, RecursionError):
        return "{" if text.lstrip()[:1] in ("{", "[") else clean(text, "")


def read_capture(path: Path) -> Capture:
    try:
        table = json.loads(read_text(path))
        if isinstance(table, dict) and table.get("version", VERSION) != VERSION:
            raise InputError(f"{path}: is not of version {VERSION}, which this Thermogate reads")
        return Capture.model_validate(table)
    except ValidationError as error:
        raise InputError(*(f"{path}: {line}" for line in problems(error, Capture))) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not a capture: {error}") from None


def differences(capture: Capture, catalog: Catalog) -> Iterator[str]:
    """The entries that the profile now decodes otherwise than the capture says."""
    profile = catalog[capture.profile]
    messages = capture.announced or (profile.mqtt.read if profile.mqtt else {})
    options = (profile.mqtt.options if profile.mqtt else {}) | capture.options
    registers = RegisterMap(profile.modbus) if profile.modbus else None

    def decode(entry: Entry) -> Said:
        if entry.message in messages:
            return Decoder(messages[entry.message], options)((entry.payload or "").encode())
        replies = [bytes.fromhex(reply) for reply in entry.replies or ()]
        if not registers or [len(r) for r in replies] != [2 * b.words for b in registers.blocks]:
            raise LookupError("the profile has no such message, or reads other registers")
        return registers.decode(replies)

    for number, entry in enumerate(capture.entries, 1):
        try:
            now = decoded(lambda: decode(entry))  # noqa: B023 - called at once
        except (LookupError, ValueError) as error:
            yield f"entry {number}: {error}"
            continue
        if now != entry.decoded:
            yield f"entry {number}: was {entry.decoded}, is now {now}"
