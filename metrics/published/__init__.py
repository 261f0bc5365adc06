"""The papers' own formulas, for comparison with the literature.

docs/explanation/published.md lists the constants that they leave open.
Lavrushkin et al., "Stereoscopic quality assessment of 1,000 VR180 videos using 8 metrics".
Voronov et al., "Towards automatic stereo-video quality assessment and detection of color and sharpness
mismatch".
"""
