"""All that happened to one unit in a run, in order of time."""

import re
import struct

from firmware_sim.wire.virtual import Client
from gateway.testbed.sim.site import Site


class Trace:
    """Lines start with the plant's time. `->` is from the gateway, and `<-` from the device."""

    def __init__(self, site: Site, unit: int) -> None:
        self._site, self._unit = site, unit
        self._lines: list[tuple[float, str]] = []
        self._state = ""
        self._replies: dict[bytes, bytes | None] = {}
        device = site.emulator.devices[unit]
        node = re.search(r"nodeID_(\d+)", device.address)
        self._topic = re.compile(rf"{re.escape(device.id)}(/|$)")
        self._poll = f'"nodeId":{node[1]},'.encode() if node else None
        site.broker.tap, site.modbus_tap = self._see_message, self._see_request

    def note(self, text: str) -> None:
        self._lines.append((self._site.plant.time_s, text))

    def see_gateway(self) -> None:
        """Notes what the gateway shows of the unit, if that has changed."""
        table = self._site.gateway.unit_table()
        shown = (table[name][self._unit] for name in ("compressor", "state", "refusal", "problem"))
        if (state := ", ".join(str(value) for value in shown if value)) != self._state:
            self._state = state
            self.note(f"gateway shows {state}")

    def lines(self) -> list[str]:
        log, lines = self._site.plant.log, list(self._lines)
        for act in (act for act in log.acts if act.unit == self._unit):
            sent = f", sent at {act.sent_s:.0f}" * (act.by == "write")
            lines.append((act.time_s, f"ACT {act.setting} = {act.value:.4g} by {act.by}{sent}"))
        for switch in (switch for switch in log.switches if switch.unit == self._unit):
            text = f"SWITCH {'on' if switch.on else 'off'} after {switch.after_s:.0f} s"
            lines.append(
                (switch.time_s, f"{text}, by {log.causes[switch]}{', SHORT' * switch.short}")
            )
        return [f"{time_s:6.0f}  {text}" for time_s, text in sorted(lines, key=lambda x: x[0])]

    def _see_message(self, sender: Client, topic: str, payload: bytes) -> None:
        if self._topic.search(topic) or (self._poll and self._poll in payload):
            arrow = "->" if sender is self._site.client else "<-"
            self.note(f"{arrow} {topic} {payload.decode(errors='replace')}")

    def _see_request(self, unit: int, request: bytes, reply: bytes | None) -> None:
        """A read is noted only if its reply differs from the last."""
        function, first, word = struct.unpack_from(">BHH", request)
        reads = function in (3, 4)
        if unit != self._unit or (reads and self._replies.get(request, b"") == reply):
            return
        self._replies[request] = reply
        if reply is None or reply[0] & 0x80:
            outcome = f"exception {reply[1]}" if reply else "no reply"
        elif reads:
            words = enumerate(struct.unpack(f">{word}H", reply[2:]), first)
            outcome = " ".join(f"{address}={value}" for address, value in words if value) or "zeros"
        else:
            outcome = "acknowledged"
        asked = f"<- read {first}" if reads else f"-> write {first}={int.from_bytes(request[-2:])}"
        self.note(f"{asked}: {outcome}")
