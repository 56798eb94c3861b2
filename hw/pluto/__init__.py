"""The ADALM-Pluto, through pyadi-iio: finding and muting it, transmitting, and receiving."""
