from stereoqc.metrics.catalog import *
from stereoqc.moved import warn_moved

warn_moved(__name__, "stereoqc.metrics.catalog")
