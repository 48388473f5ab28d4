"""What every folder needs, once. It imports nothing of thermcomp.

Each top-level package imports this one first, which makes its old module paths work.
"""

from .old_paths import install

install()
