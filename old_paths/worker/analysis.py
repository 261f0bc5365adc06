from stereoqc.analysis.steps import *
from stereoqc.moved import warn_moved

warn_moved(__name__, "stereoqc.analysis.steps")
