"""Writing an edited copy of a stereo video or photo that keeps everything else."""
