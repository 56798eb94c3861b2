"""Measures any homing signal against the standards, from its samples alone. Start at `measure.py`.

Each value comes with an interval that must hold the truth. Constants that set those intervals, and thresholds without
a formula, are empirical: tests/beacon/meter compares them with signals whose true values are known.
"""
