"""Samples -> carriers -> sweeps -> frames -> events."""
