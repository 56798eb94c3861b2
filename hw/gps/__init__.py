"""Where on Earth: NMEA from a serial port or gpsd, and positions as people type them."""
