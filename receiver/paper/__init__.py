"""The receiver of arXiv 2312.05048, made blind, and a phase trellis for any profile."""
