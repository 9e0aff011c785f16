"""Matroids and other independence systems over the elements 0 to size - 1."""

from modelspec.model.matroids.base import IndependenceSystem, IndependentSet
from modelspec.model.matroids.direct_sum import DirectSum, Intersection
from modelspec.model.matroids.graphic import Graphic
from modelspec.model.matroids.laminar import Laminar, Partition, Uniform
from modelspec.model.matroids.linear import Linear
from modelspec.model.matroids.listed import ListedSets
from modelspec.model.matroids.oracle import Oracle

__all__ = [
    "DirectSum",
    "Graphic",
    "IndependenceSystem",
    "IndependentSet",
    "Intersection",
    "Laminar",
    "Linear",
    "ListedSets",
    "Oracle",
    "Partition",
    "Uniform",
]
