"""The sections of a design, apart from the ways to make and change one."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from fxpso.design import fields
from fxpso.design.schema import (
    CANONICAL_ALGORITHM,
    CANONICAL_KEYS,
    PINNED_VERSION,
    VERSION,
    Arithmetic,
    Constant,
    External,
    FormatName,
    Formula,
    Hardware,
    Input,
    InputValue,
    Number,
    Problem,
    RecurrenceTable,
    Shortcuts,
    Swarm,
    Variable,
)
from fxpso.design.section import Section


class Contents(Section):
    """What `expand` reads. `Design` is built on both."""

    version: Annotated[int, fields.version(VERSION, "design files")] = VERSION
    problem: Problem
    inputs: dict[str, Input] = Field(default_factory=dict)
    variables: dict[str, Variable]
    constants: dict[str, Constant] = Field(default_factory=dict)
    data: dict[str, dict[str, tuple[Number, ...]]] = Field(default_factory=dict)
    terms: dict[str, Formula] = Field(default_factory=dict)
    recurrences: dict[str, RecurrenceTable] = Field(default_factory=dict)
    cases: tuple[dict[str, InputValue], ...] = ()
    swarm: Swarm = Swarm()
    arithmetic: Arithmetic = Arithmetic()
    formats: dict[str, FormatName] = Field(default_factory=dict)
    shortcuts: Shortcuts = Shortcuts()
    external: External | None = None
    hardware: Hardware = Hardware()

    @model_validator(mode="after")
    def _has_an_algorithm(self) -> Self:
        """The choice does not count as stated, so a changed copy of the design makes it afresh."""
        swarm, stated = self.swarm, self.swarm.model_fields_set
        if "algorithm" not in stated and (self.pinned or self.shortcuts.taken or stated.intersection(CANONICAL_KEYS)):
            self.__dict__["swarm"] = Swarm.model_construct(stated, **{**dict(swarm), "algorithm": CANONICAL_ALGORITHM})
        return self

    @property
    def pinned(self) -> bool:
        """Whether the design is of version 1, which keeps its results bit for bit."""
        return self.version == PINNED_VERSION
