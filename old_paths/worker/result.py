from stereoqc.moved import warn_moved
from stereoqc.result import *

warn_moved(__name__, "stereoqc.result")
