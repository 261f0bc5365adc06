"""Building the test set of a study from pristine stereo clips."""
