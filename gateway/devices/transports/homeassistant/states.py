"""A copy of the states of some entities, kept up to date from the events of a subscription."""

from typing import Any, NamedTuple

from pydantic import BaseModel, Field


class Cause(NamedTuple):
    """The context of a state. For 5 s after a call, each change of its entity is put down to it."""

    id: str | None = None
    user_id: str | None = None
    parent_id: str | None = None


class State(NamedTuple):
    """One entity at one moment."""

    state: str
    attributes: dict[str, Any]
    context: Cause = Cause()

    @property
    def available(self) -> bool:
        return self.state not in ("unavailable", "unknown")


class _Fields(BaseModel):
    state: str | None = Field(default=None, alias="s")
    attributes: dict[str, Any] = Field(default={}, alias="a")
    context: str | dict[str, str | None] | None = Field(default=None, alias="c")


class _Removed(BaseModel):
    attributes: list[str] = Field(default=[], alias="a")


class _Difference(BaseModel):
    added: _Fields = Field(default=_Fields(), alias="+")
    removed: _Removed = Field(default=_Removed(), alias="-")


class _Event(BaseModel):
    whole: dict[str, _Fields] = Field(default={}, alias="a")
    changed: dict[str, _Difference] = Field(default={}, alias="c")
    removed: list[str] = Field(default=[], alias="r")


def apply_event(states: dict[str, State], event: Any) -> set[str]:
    """Returns the entities that it names. A ValidationError leaves `states` as it was."""
    parts = _Event.model_validate(event)
    for entity, fields in parts.whole.items():
        states[entity] = _overlaid(State("unknown", {}), fields, [])
    for entity in parts.changed.keys() & states.keys():
        change = parts.changed[entity]
        states[entity] = _overlaid(states[entity], change.added, change.removed.attributes)
    for entity in parts.removed:
        states.pop(entity, None)
    return {*parts.whole, *parts.changed, *parts.removed}


def _overlaid(old: State, fields: _Fields, removed: list[str]) -> State:
    attributes = old.attributes | fields.attributes
    for name in removed:
        attributes.pop(name, None)
    given = {"id": fields.context} if isinstance(fields.context, str) else fields.context or {}
    context = Cause(*(given.get(name, was) for name, was in old.context._asdict().items()))
    return State(fields.state or old.state, attributes, context)
