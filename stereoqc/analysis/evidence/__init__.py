"""Pictures of the worst shots, made while the video is still there."""
