"""Samples to carriers, and each carrier to audio; and what kind of sweep that audio holds.

    channelizer -> carrier_search -> carrier_tracker -> detector -> sweep

A constant that is marked "empirical" follows from no formula. The name after it is the part of `make bench` that
shows what a change to it does.
"""
