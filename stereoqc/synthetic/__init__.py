"""Generated stereo footage with known faults, for the demo corpus and the tests."""
