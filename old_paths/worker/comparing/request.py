from stereoqc.comparison.request import *
from stereoqc.errors import CompareError
from stereoqc.moved import warn_moved

warn_moved(__name__, "stereoqc.comparison.request")
