from stereoqc.moved import warn_moved
from stereoqc.synthetic.faults import *

warn_moved(__name__, "stereoqc.synthetic.faults")
