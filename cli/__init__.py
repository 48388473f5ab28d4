"""One file per command. The only place that prints."""

from .. import primitives  # noqa: F401  (makes the old module paths work)
