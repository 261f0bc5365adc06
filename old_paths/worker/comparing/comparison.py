from stereoqc.comparison.comparison import *
from stereoqc.moved import warn_moved

warn_moved(__name__, "stereoqc.comparison.comparison")
