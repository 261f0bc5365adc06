from stereoqc.metrics.matching.geometry import *
from stereoqc.moved import warn_moved

warn_moved(__name__, "stereoqc.metrics.matching.geometry")
