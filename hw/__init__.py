"""Devices and files. Knows nothing of the signal."""
