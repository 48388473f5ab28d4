"""The site file: schema, error messages, controller and module profiles."""

from .. import primitives  # noqa: F401  (makes the old module paths work)
from .messages import SiteError
from .site import Site
from .site_file import Setup, load_setup, load_site, reload_models, site_from_dict, state_folder_of

__all__ = [
    "Setup",
    "Site",
    "SiteError",
    "load_setup",
    "load_site",
    "reload_models",
    "site_from_dict",
    "state_folder_of",
]
