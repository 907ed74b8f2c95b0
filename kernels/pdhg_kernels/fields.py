"""Named vectors and scalars, and the declarations that tell an engine which of them to hold."""


class Field(int):
    """A vector on each axis, or a scalar. As a number it is the place that passes index.

    Two kinds of steps may number their fields alike. `field in fields` tells them apart.
    """

    meaning: str
    initial: float
    declared_by: "Fields"


class Fields:
    """What one kind of engine holds: all that `base` declares, and then its own."""

    def __init__(self, base: "Fields | None" = None) -> None:
        self._base = base
        self.doubles: list[Field] = list(base.doubles) if base else []
        self.singles: list[Field] = list(base.singles) if base else []
        self.scalars: list[Field] = list(base.scalars) if base else []

    def vector(self, meaning: str, initial: float = 0.0, single: bool = False) -> Field:
        return self._add(self.singles if single else self.doubles, meaning, initial)

    def scalar(self, meaning: str, by_axis: bool = False) -> Field:
        """One by axis is the columns', and is followed by the rows'."""
        field = self._add(self.scalars, meaning)
        self.scalars += [field] * by_axis
        return field

    def _add(self, table: list[Field], meaning: str, initial: float = 0.0) -> Field:
        table.append(field := Field(len(table)))
        field.meaning, field.initial, field.declared_by = meaning, initial, self
        return field

    def __contains__(self, field: Field) -> bool:
        return field.declared_by is self or (self._base is not None and field in self._base)
