"""What a file says about its own stereo layout and projection."""
