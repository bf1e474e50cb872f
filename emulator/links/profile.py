"""Moved to `scenario.profile`."""

from ..scenario.profile import Profile, built_in_profiles, load_profile

__all__ = ["Profile", "built_in_profiles", "load_profile"]
