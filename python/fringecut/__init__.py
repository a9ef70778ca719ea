from fringecut._unwrapping.image import find_components, unwrap
from fringecut._unwrapping.points import unwrap_points
from fringecut._unwrapping.result import Unwrapped
from fringecut import graphcut, simulate
