from stereoqc.moved import warn_moved
from stereoqc.synthetic.render import *

warn_moved(__name__, "stereoqc.synthetic.render")
