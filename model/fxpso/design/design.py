"""A validated, frozen design."""

import copy
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, Self

import tomlkit
from pydantic import PrivateAttr, ValidationError, model_validator

from fxpso.design import fields, messages
from fxpso.design.contents import Contents
from fxpso.design.data import input_read, with_inputs_read, with_tables_read
from fxpso.design.expand import OBJECTIVE, expand, inputs_of
from fxpso.design.notes import Note, Notes, formula_notes
from fxpso.design.python_bounds import box_of
from fxpso.design.python_constraints import as_args
from fxpso.design.python_problem import PythonProblem, in_users_terms
from fxpso.design.schema import (
    MAX_ROWS,
    MAX_VARIABLES,
    PINNED_VERSION,
    VERSION,
)
from fxpso.design.section import Section
from fxpso.errors import FxpsoError, shown
from fxpso.formula.parse import is_name
from fxpso.formula.tracing.tracer import UserFunction, name_of

_MAX_CASES = 1000
_SINCE_VERSION_2 = ("inputs", "recurrences", "cases")


class Design(Contents):
    """A problem with its swarm, arithmetic and hardware options. The fields mirror the design file.

    Make one with `fxpso.load`, `Design.from_dict` or `Design.from_function`.
    """

    _notes: Notes = PrivateAttr(Notes())

    @classmethod
    def from_dict(cls, sections: Mapping[str, Any]) -> "Design":
        """A design from `sections`, which has a mapping for each section of a design file.

        Files under [data] are found from the working folder.
        """
        if not isinstance(sections, Mapping):
            raise FxpsoError(f"expected a mapping of sections, not {shown(sections)}")
        return read_design(cls, sections, Path())

    @classmethod
    def from_function(
        cls,
        function: Callable[..., Any],
        variables: Any,
        *,
        maximize: bool = False,
        constraints: Any = (),
        args: Any = (),
        kwargs: Mapping[str, Any] | None = None,
        integrality: Any = None,
        **sections: Any,
    ) -> "Design":
        """A design from Python functions. Each is traced to a formula, which is then checked against the function.

        Args:
            function: The objective. It takes the variables by name, in order, as one vector, or as a swarm with a
                row for each particle.
            variables: The bounds: a list of (min, max) pairs, two arrays of minima and maxima, a
                `scipy.optimize.Bounds`, or a mapping from names to pairs or to tables as in [variables].
            maximize: Whether to seek the highest value.
            constraints: One constraint or a list. A function returns comparisons that must hold, or values that must
                not exceed 0. SciPy's dictionaries, `LinearConstraint` and `NonlinearConstraint` keep their meaning.
            args: Further arguments of the objective, which follow the variables.
            kwargs: Its keyword arguments.
            integrality: For bounds in a list, whether each variable is a whole number.
            **sections: Other sections of a design file, such as `swarm={"particles": 20}`.

        Raises:
            FxpsoError: If a function cannot be traced, or differs from its formula.
        """
        if not isinstance(kwargs, Mapping | None):
            raise FxpsoError(f"kwargs = {shown(kwargs)}: expected a mapping such as {{'a': 1}}")
        objective = UserFunction(function, as_args(args), kwargs or {})
        try:
            return traced_design(objective, variables, maximize, constraints, integrality, sections)[0]
        except FxpsoError as error:
            # The message has the user's line, and our own calls would only bury it.
            raise in_users_terms(error, name_of(function)) from None

    @classmethod
    def _validated(cls, sections: Mapping[str, Any]) -> "Design":
        try:
            return cls.model_validate(sections)
        except ValidationError as error:
            raise FxpsoError(messages.describe(error, cls)) from None

    @property
    def name(self) -> str:
        """The name under [problem], or else "design"."""
        return self.problem.name or "design"

    def replace(self, changes: Mapping[str, Any]) -> "Design":
        """A copy with `changes` made, such as `{"swarm.particles": 20}`. `None` returns a key to its default."""
        before = self.to_dict()
        design = self.from_dict(changed(Design, before, changes))
        after = design.to_dict()

        def stands(section: str, key: str) -> bool:
            # A note on a formula is made again if it still applies.
            if section == "cases":
                return before.get(section) == after.get(section)
            same = before.get(section, {}).get(key) == after.get(section, {}).get(key)
            return same and section not in ("problem", "terms")

        return design._with_notes(note for note in self._notes.all if stands(*note.about))

    def _with_notes(self, notes: Iterable[Note]) -> "Design":
        design = self.model_copy()
        design._notes = Notes(tuple(dict.fromkeys((*self._notes.all, *notes))))
        return design

    def to_dict(self) -> dict[str, Any]:
        """The sections as plain data, without the keys left at their defaults."""
        sections = self.model_dump(mode="json", exclude_defaults=True, warnings=False)
        # Which algorithm is the default depends on the other keys, so a stated one stays.
        swarm = {key: value for key, value in sections.get("swarm", {}).items() if key != "algorithm"}
        sections["swarm"] = {"algorithm": self.swarm.algorithm} | swarm if self.swarm.names_algorithm else swarm
        names = (name for name in type(self).model_fields if name in sections and (name != "swarm" or sections[name]))
        return {"version": self.version, **{name: sections[name] for name in names}}

    def to_toml(self) -> str:
        """The text of a design file that loads as this design."""
        return tomlkit.dumps(self.to_dict())

    @model_validator(mode="before")
    @classmethod
    def _has_a_version(cls, data: Any) -> Any:
        return with_version(cls.spelt(data)) if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        if not 1 <= len(self.variables) <= MAX_VARIABLES:
            raise ValueError(f"[variables] has {len(self.variables)} entries: 1 to {MAX_VARIABLES} are allowed")
        owners = {OBJECTIVE: "the objective's name in [formats]"}
        for section in _SINCE_VERSION_2 if self.pinned else ():
            if getattr(self, section):
                raise ValueError(
                    f"[{section}] is not a part of version 1; set version = {VERSION} at the top of the file"
                )
        if len(self.cases) > _MAX_CASES:
            raise ValueError(f"there are {len(self.cases):,} [[cases]]: at most {_MAX_CASES:,} are allowed")
        for section in ("variables", "constants", "data", "terms", "inputs", "recurrences"):
            for name in getattr(self, section):
                if not is_name(name):
                    raise ValueError(f"{section}: {shown(name)} is not a name; use letters, digits and _")
                if name in owners:
                    raise ValueError(f"{section}.{name}: the name is taken by {owners[name]}; choose another")
                owners[name] = f"{section}.{name}"
        for name, columns in self.data.items():
            lengths = sorted(set(map(len, columns.values())))
            if len(lengths) != 1 or not 1 <= lengths[0] <= MAX_ROWS:
                raise ValueError(f"data.{name} has columns of {lengths} rows: expected one length, 1 to {MAX_ROWS:,}")
        return self


def read_design(kind: type[Design], sections: Mapping[str, Any], folder: Path) -> Design:
    """Files under [data] are found from `folder`."""
    sections = with_version(kind.spelt(dict(sections)))
    pinned = fields.version_text(sections["version"]) == str(PINNED_VERSION)
    sections, notes = with_tables_read(sections, folder, pinned)
    sections, more = with_inputs_read(sections, folder)
    design = kind._validated(sections)
    notes += [*more, *formula_notes(sections, pinned)]
    expand(design)
    return design._with_notes(notes)


def traced_design(
    objective: UserFunction, variables: Any, maximize: bool, constraints: Any, integrality: Any, sections: Any
) -> tuple[Design, PythonProblem]:
    """As `Design.from_function`, with the problem that it was traced from."""
    problem = PythonProblem(
        objective, box_of(variables, integrality), maximize, constraints, sections, Design._validated
    )
    design = Design.from_dict(problem.sections)
    return design._with_notes(problem.notes(design.pinned)), problem


def with_inputs(design: Design, values: Mapping[str, Any] | None) -> Design:
    """The same design and the same hardware, with these values of its inputs. A table may be a file."""
    if not isinstance(values, Mapping | None):
        raise FxpsoError(f"inputs = {shown(values)}: expected a mapping such as {{'target': 0.5}}")
    if not values or not isinstance(design, Design):
        return design
    plain, notes = {}, [note for note in design._notes.all if note.about[0] != "inputs" or note.about[1] not in values]
    for name, given in values.items():
        columns = design.inputs[name].columns if name in design.inputs else {}
        value, texts = input_read(f"inputs.{name}", {"columns": columns or None}, given, Path())
        notes += (Note(("inputs", name), text) for text in texts)
        try:
            plain[name] = fields.input_value(value) if name in design.inputs else 0
        except ValueError as error:
            raise FxpsoError(f"inputs.{name} = {shown(given)}: {error}") from None
    inputs_of(design).case(plain)
    specs = {
        name: spec.model_copy(update={"value": plain.get(name, spec.value)}) for name, spec in design.inputs.items()
    }
    design = design.model_copy(update={"inputs": specs})
    design._notes = Notes(tuple(notes))
    return design


def reading_notes(design: Design) -> tuple[str, ...]:
    """What in the design's files or functions may not have been read as it was meant."""
    return tuple(note.text for note in design._notes.all)


def with_version(sections: Mapping[str, Any]) -> dict[str, Any]:
    """The sections with their version stated. `tune` once wrote [formats] and no version."""
    if sections.get("version") is not None:
        return dict(sections)
    as_tuned = sections.get("formats") is not None and not any(map(sections.get, _SINCE_VERSION_2))
    return {**sections, "version": PINNED_VERSION if as_tuned else VERSION}


def changed(root: type[Section], sections: dict[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy of the sections with each dotted key set, or removed where its value is `None`."""
    sections = copy.deepcopy(sections)
    for key, value in changes.items():
        # A part of a formula may have a decimal point in its name.
        *path, leaf = root.spelt_path(key.split(".", 1 if key.lower().startswith("formats.") else -1))
        table = sections
        for part in path:
            table = table.setdefault(part, {})
            if not isinstance(table, dict):
                raise FxpsoError(f"cannot set {key}: {part} is a value, not a table")
        # A key that is not there is left as None, so that a misspelt one is still refused.
        if value is None and leaf in table:
            del table[leaf]
        else:
            table[leaf] = value
    return sections
