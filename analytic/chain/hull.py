"""A polytope that fits closely around a cloud of points, in any number of dimensions."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from analytic.arrays import AnyArray, FloatArray

MOST_FITTED = 5
"""Facets are fitted in this many of the widest coordinates. In more, a convex hull has too many."""
MOST_PAIRED = 6
"""The differences of this many of the widest coordinates are bounded as well."""
NARROW = 2
"""A coordinate with a range up to this is a phase, which gets no slanted facets."""
DIRECTIONS = 200
"""The facets are those of the points that lie furthest in this many directions, and at most this many are kept."""
MARGIN = 1.0
"""A state may lie this far beyond the goals, in one coordinate."""
CHUNK = 4096
"""This many points are tested at once, so that their heights stay in the cache."""


@dataclass(frozen=True)
class Hull:
    """The points x with normals @ x <= limits."""

    normals: FloatArray
    limits: FloatArray

    @classmethod
    def around(cls, states: AnyArray, goals: FloatArray) -> Hull:
        """Return a polytope that holds the states, and the goals with a margin."""
        normals = _normals(np.vstack([states, goals]).astype(float))
        margins = MARGIN * np.abs(normals).max(axis=1)
        return cls(normals, np.maximum(_support(states, normals), _support(goals, normals) + margins) + 1e-6)

    def holds(self, states: AnyArray) -> AnyArray:
        """Return whether each state lies inside."""
        return np.concatenate([(heights <= self.limits).all(axis=1) for heights in _heights(states, self.normals)])


def _normals(points: FloatArray) -> FloatArray:
    """Return the axes, the total, the differences of two coordinates, and the largest facets of the convex hull."""
    ranges = np.ptp(points, axis=0)
    widest = np.argsort(-ranges, kind="stable")
    axes = np.eye(len(ranges))[widest]
    wide = axes[ranges[widest] > NARROW]
    differences = [first - second for first, second in itertools.combinations(wide[:MOST_PAIRED], 2)]
    normals = np.vstack([axes, wide.sum(axis=0), *differences])
    fitted = wide[:MOST_FITTED]
    facets = _facets(points @ fitted.T) @ fitted if len(fitted) > 1 else normals[:0]
    return np.vstack([normals, -normals, facets])


def _facets(points: FloatArray) -> FloatArray:
    from scipy.spatial import ConvexHull

    dimension = points.shape[1]
    # A long thin cloud is made round first, so that its sides get as many directions as its ends.
    variances, principal = np.linalg.eigh(np.cov(points.T) + np.eye(dimension))
    rounding = principal / np.sqrt(variances)
    directions = np.random.default_rng(0).standard_normal((DIRECTIONS, dimension)) @ rounding.T
    corners = np.unique(_furthest(points, directions), axis=0)
    # One cross of extra points keeps a flat set from being degenerate.
    cross = corners.mean(axis=0) + np.vstack([np.eye(dimension), -np.eye(dimension)])
    hull = ConvexHull(np.vstack([corners, cross]) @ rounding, qhull_options="QJ")
    normals, vertices = hull.equations[:, :-1], hull.points[hull.simplices]
    areas = np.abs(np.linalg.det(np.concatenate([vertices[:, 1:] - vertices[:, :1], normals[:, None]], axis=1)))
    largest = normals[np.argsort(-areas)]
    _, distinct = np.unique(largest.round(3), axis=0, return_index=True)
    facets = largest[np.sort(distinct)[:DIRECTIONS]] @ rounding.T
    return np.asarray(facets / np.abs(facets).max(axis=1, keepdims=True))


def _furthest(points: FloatArray, directions: FloatArray) -> FloatArray:
    """Return for each direction the point that lies furthest in it."""
    while len(points) > CHUNK:
        parts = np.array_split(points, len(points) // CHUNK + 1)
        points = np.vstack([part[(directions @ part.T).argmax(axis=1)] for part in parts])
    return np.asarray(points[(directions @ points.T).argmax(axis=1)])


def _support(points: AnyArray, normals: FloatArray) -> FloatArray:
    return np.max([heights.max(axis=0, initial=-np.inf) for heights in _heights(points, normals)], axis=0)  # type: ignore[no-any-return]


def _heights(points: AnyArray, normals: FloatArray) -> Iterator[FloatArray]:
    for start in range(0, max(1, len(points)), CHUNK):
        yield points[start : start + CHUNK].astype(float) @ normals.T
