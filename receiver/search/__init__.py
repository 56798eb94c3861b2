"""What the searcher knows: the beacons and other transmitters that have been heard. No I/O."""
