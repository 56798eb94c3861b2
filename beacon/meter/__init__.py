"""Measures any homing signal against the standards, from its samples alone."""
