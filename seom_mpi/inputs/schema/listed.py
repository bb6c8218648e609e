"""The base of the tables that come in lists, go by their positions, and act through an operator."""

from collections.abc import Mapping
from contextvars import ContextVar
from typing import Any, ClassVar, Self

import numpy as np

from seom_mpi.context import meanwhile
from seom_mpi.inputs import checks
from seom_mpi.inputs.building.operators import Operator, coupling_matrix
from seom_mpi.inputs.refusals import Refusal, under
from seom_mpi.inputs.schema.base import Section, plain

MAX_TABLES = 64
_LISTING = ContextVar("listing", default=False)  # while it is set, the list words the refusal


class Listed(Section):
    """One of a list of like tables, which go by their positions."""

    PLACE: ClassVar = None
    KEY: ClassVar[str]

    @classmethod
    def _place(cls, keys: Mapping[str, Any]) -> tuple[str, ...] | None:
        return None if _LISTING.get() else (cls.KEY,)

    @classmethod
    def listed(cls, value: Any) -> tuple[Self, ...]:
        if checks.is_table_of_tables(value):
            raise Refusal(f"start each one with [[{cls.KEY}]]; they have positions, and no names")
        entries = checks.one_or_more_tables(value, cls, "tables")
        if len(entries) > MAX_TABLES:
            raise Refusal(f"has {len(entries):,} tables; the limit is {MAX_TABLES}")
        tables = []
        for position, entry in enumerate(entries):
            with meanwhile(_LISTING, True), under(position):
                tables.append(cls.from_table(entry))
        return tuple(tables)

    operator: Operator

    def _matrix(self, labels: tuple[str, ...]) -> np.ndarray:
        with under("operator"):
            return coupling_matrix(self.operator, labels)

    def _stored(self, *keys: str) -> dict[str, Any]:
        given = self.operator if isinstance(self.operator, str) else np.array(self.operator, dtype=complex)
        return plain({"operator": given} | {key: getattr(self, key) for key in keys})
