"""Nested dissection of a surface's faces, with three unknowns a node (George, SIAM J. Numer.
Anal. 10, 1973).

A step solves with the same factor some ten times, so only the reading of it counts. Dense fronts
in the working precision take a fraction of the time of CHOLMOD's or MUMPS's solve.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from parsem.arrays import Flags, Floats, Integers, Precision
from parsem.errors import SolutionError
from parsem.kernels.frontal import eliminate, substitute
from parsem.kernels.memory import aligned_zeros
from parsem.kernels.processor import LANES


class _Front(NamedTuple):
    face: int
    """Negative if it joins the two latest fronts that are not yet joined."""
    inner: Integers
    outer: Integers
    parts: list[Integers]
    """Where the unknowns of the face, or the outer ones of the two, are among its own."""


def _unknowns(nodes: Integers) -> Integers:
    return (3 * nodes[:, None] + np.arange(3)).ravel()


class Dissection:
    """Eliminates all nodes but the `kept`, which are left with their Schur complement."""

    def __init__(self, faces: Integers, centres: Floats, kept: Flags, precision: Precision) -> None:
        """`faces` is (face, node). Every node is on a face, or kept."""
        self._faces, self._centres, self._fronts = faces, centres, list[_Front]()
        self._needed = np.bincount(faces.ravel(), minlength=len(kept)) + kept
        self.remaining = self._dissect(np.arange(len(faces)))[0] if len(faces) else faces.ravel()
        """The kept nodes that are on faces."""
        sizes = 3 * np.array([[len(f.inner), len(f.outer)] for f in self._fronts], int).reshape(
            -1, 2
        )
        widths = -(-sizes[:, :1] // LANES)
        lengths = np.stack([sizes.sum(axis=1), widths[:, 0] * sizes.sum(axis=1)], axis=1)
        self._table = np.hstack([np.cumsum(lengths, axis=0) - lengths, sizes, widths])
        nodes = [part for front in self._fronts for part in (front.inner, front.outer)]
        self._places = _unknowns(np.concatenate([np.zeros(0, int), *nodes]))
        self._factor = aligned_zeros(lengths[:, 1].sum(), LANES, precision=precision)
        self._work = aligned_zeros(widths.max(initial=0) * LANES)

    def _dissect(self, faces: Integers) -> tuple[Integers, Integers]:
        """Returns the nodes that are left, and on how many of these faces each is."""
        if len(faces) == 1:
            halves = [(self._faces[faces[0]], np.ones(self._faces.shape[1], int))]
        else:
            centres = self._centres[faces]
            order = np.argsort(centres[:, np.ptp(centres, axis=0).argmax()], kind="stable")
            halves = [self._dissect(half) for half in np.array_split(faces[order], 2)]
        nodes, where = np.unique(np.concatenate([half[0] for half in halves]), return_inverse=True)
        counts = np.bincount(where, np.concatenate([half[1] for half in halves])).astype(int)
        left = counts < self._needed[nodes]
        ranks = np.argsort(np.argsort(left, kind="stable"))[where]
        parts = [_unknowns(part) for part in np.split(ranks, [len(halves[0][0])])[: len(halves)]]
        self._fronts.append(
            _Front(faces[0] if len(faces) == 1 else -1, nodes[~left], nodes[left], parts)
        )
        return nodes[left], counts[left]

    def factor(self, scale: float, matrices: Floats, blocks: Floats) -> Floats:
        """For `scale` times the faces' matrices, plus the eliminated nodes' 3 by 3 blocks.

        Returns the Schur complement on `remaining`.
        """
        waiting = [np.zeros((0, 0))]
        for front, (_, start, inner, outer, width) in zip(self._fronts, self._table, strict=True):
            pieces = (
                [scale * matrices[front.face]]
                if front.face >= 0
                else [waiting.pop(-2), waiting.pop()]
            )
            matrix = np.zeros((inner + outer, inner + outer))
            for part, piece in zip(front.parts, pieces, strict=True):
                matrix[np.ix_(part, part)] += piece
            own = np.arange(inner).reshape(-1, 3)
            matrix[own[:, :, None], own[:, None, :]] += blocks[front.inner]
            rows = np.vstack(
                [inverse := _inverse(matrix[:inner, :inner]), matrix[inner:, :inner] @ inverse]
            )
            stored = self._factor[start : start + len(rows) * width]
            stored.reshape(len(rows), width * LANES)[:, :inner] = rows
            waiting.append(matrix[inner:, inner:] - rows[inner:] @ matrix[:inner, inner:])
        return waiting[-1]

    def eliminate(self, values: Floats) -> None:
        """In place, on loads (node, 3). What is then at the kept nodes is their system's load."""
        eliminate(self._table, self._places, self._factor, values.reshape(-1), self._work)

    def substitute(self, values: Floats) -> None:
        """In place, once the kept nodes hold their solution."""
        substitute(self._table, self._places, self._factor, values.reshape(-1), self._work)


def _inverse(matrix: Floats) -> Floats:
    if not len(matrix):
        return matrix
    triangle, fault = lapack.dpotrf(matrix)
    if fault:
        raise SolutionError("the wall's matrix is not positive definite")
    upper = lapack.dpotri(triangle)[0]
    return upper + np.triu(upper, 1).T
