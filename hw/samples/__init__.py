"""Samples in files and pipes, and the time at which they were on the air."""
