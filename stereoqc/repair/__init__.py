"""What `stereoqc fix` does to each shot. `fixing.fix_file` is the way in."""
