"""Channel model, BER curves and benchmarks."""
