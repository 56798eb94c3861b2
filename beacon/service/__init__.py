"""The device: its loop, state machine, position, store, config, console and radio thread. Start at `loop.py`."""
