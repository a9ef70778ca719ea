from itertools import pairwise

import numpy as np
import pytest
from scipy import spatial

from fringecut._kernels import extension, runner


def edges_of(points):
    found = extension.Mesh.scattered(runner(), np.array(points, float, order="C")).bridges()
    assert len(set(map(tuple, found))) == len(found)
    return set(map(tuple, found.tolist()))


@pytest.mark.parametrize("count", [3, 4, 5, 7, 12, 100, 2047, 2048, 9001])
@pytest.mark.parametrize("stretch", [1, 1000])
def test_points_in_general_position_get_qhull_s_edges(count, stretch):
    points = np.random.default_rng(count).normal(size=(count, 2)) * [stretch, 1]
    triangles = np.sort(spatial.Delaunay(points).simplices).tolist()
    assert edges_of(points) == {e for a, b, c in triangles for e in ((a, b), (b, c), (a, c))}


@pytest.mark.parametrize("share", [0.05, 0.5, 1.0])
@pytest.mark.parametrize(("origin", "spacing"), [(0, 1), (2**40, 2**20), (0.25, 0.5), (0, 2**-90)])
def test_a_lattice_gets_one_of_its_triangulations(share, origin, spacing):
    lattice = np.argwhere(np.random.default_rng(0).random((70, 90)) < share)
    edges = edges_of(origin + spacing * lattice)
    qhull = spatial.Delaunay(lattice)
    assert len(edges) == len(lattice) + len(qhull.simplices) - 1
    # Four points on one circle leave a choice, but every edge lies within the circle of a triangle.
    cells = spatial.Voronoi(lattice)
    corners = [set(cells.regions[region]) for region in cells.point_region]
    assert all(corners[p] & corners[q] - {-1} for p, q in edges)


@pytest.mark.parametrize("direction", [(1, 0), (0, 1), (3, -2)])
@pytest.mark.parametrize("count", [2, 3, 6, 5000])
def test_points_on_a_line_get_the_path_through_them(direction, count):
    along = np.random.default_rng(0).permutation(count)
    order = np.argsort(along)
    path = {(min(p, q), max(p, q)) for p, q in pairwise(order)}
    assert edges_of(np.outer(along, direction)) == path


def test_of_points_at_one_place_the_first_is_joined():
    assert edges_of([[0, 0], [1, 0], [-0.0, 0], [0, 1], [1, 0]]) == {(0, 1), (0, 3), (1, 3)}
