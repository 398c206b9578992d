"""Refusing bad input and jobs that cannot fit, and wording what the user is told."""

from . import checks, memory, messages
from .checks import InputName

__all__ = ["InputName", "checks", "memory", "messages"]
