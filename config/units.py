from ..primitives.units import UM_PER_MM_PER_UNIT, UM_PER_UNIT, conversion, unit_name  # noqa: F401
