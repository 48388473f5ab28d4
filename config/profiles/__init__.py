"""What is known of controllers and temperature modules, one data file each, and the site file made from them."""

from .plan import Plan, plan_for_model, plan_for_recording
from .profile import Controller, Module, load_controller, load_module, profile_names
from .site_text import PLACEHOLDER, site_text

__all__ = [
    "PLACEHOLDER",
    "Controller",
    "Module",
    "Plan",
    "load_controller",
    "load_module",
    "plan_for_model",
    "plan_for_recording",
    "profile_names",
    "site_text",
]
