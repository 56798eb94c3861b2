"""Live radios as sources of samples: what all share, and rtl_tcp. The Pluto's part is in `hw.pluto.receive`."""
