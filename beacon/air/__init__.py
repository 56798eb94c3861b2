"""What both ends agree on: profiles, line codes, message, frame, waveform. Pure numpy."""
