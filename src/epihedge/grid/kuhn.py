"""Kuhn interpolation: share each outcome's mass between the corners of its simplex.

In a cell, with the outcome's fractions along the d axes sorted as f_1 >= ... >= f_d, the corners
are reached by stepping along those axes in turn, and get weights 1 - f_1, f_1 - f_2, ..., f_d.
"""

from typing import NamedTuple

import numpy as np

from epihedge.base.arrays import Columns, Floats, Ints, Offsets
from epihedge.base.kernels import inlined, kernel, signed, unsigned

# A successor with less than this is dropped, and its row scaled back to a sum of one.
LEAST_MASS = 1e-6
_OVERSHOOT_IN_CELLS = 1e-6


class Layout(NamedTuple):
    """A grid as the kernel reads it. A line runs along the last axis."""

    nodes: Floats  # an axis in each row, padded
    sizes: Ints
    line_strides: Ints
    line_starts: Ints  # the state at which each line begins


class Outcomes(NamedTuple):
    """Where rows can lead. Row r has the outcomes from offsets[r] up to offsets[r + 1]."""

    offsets: Offsets
    points: Floats  # grid coordinates, an outcome in each row
    masses: Floats
    costs: Floats  # each row's expected cost for the stage


class Scratch(NamedTuple):
    cells: Ints
    order: Ints
    fractions: Floats
    table: Ints  # open addressing from a state to its place in the current row, or -1
    slots: Ints  # the places in `table` that the current row has taken


def scratch_for(dimensions: int, widest_row: int) -> Scratch:
    table = np.full(1 << max(4 * widest_row - 1, 1).bit_length(), -1)
    cells, order = np.zeros((2, dimensions), np.int64)
    return Scratch(cells, order, np.empty(dimensions), table, np.empty(widest_row, np.int64))


@inlined
def _locate(layout: Layout, axis: int, cell: int, position: float) -> tuple[int, float]:
    """Return the cell and the fraction along it. `cell` is a guess, and most often right."""
    nodes = layout.nodes
    if not nodes[axis, unsigned(cell)] <= position < nodes[axis, unsigned(cell + 1)]:
        cell, span = 0, layout.sizes[axis] - 1
        while span > 1:
            half = span >> 1
            cell += half * (nodes[axis, unsigned(cell + half)] <= position)
            span -= half
    left = nodes[axis, unsigned(cell)]
    return cell, (position - left) / (nodes[axis, unsigned(cell + 1)] - left)


@inlined
def _add(
    scratch: Scratch,
    columns: Columns,
    weights: Floats,
    begin: int,
    width: int,
    state: int,
    mass: float,
) -> int:
    """Add mass to a state of the row that starts at `begin`, and return the row's new width."""
    mask = len(scratch.table) - 1
    slot = (state * 1_597_334_677 >> 20) & mask
    while scratch.table[unsigned(slot)] >= 0:
        entry = unsigned(scratch.table[unsigned(slot)])
        if columns[entry] == state:
            weights[entry] += mass
            return width
        slot = (slot + 1) & mask
    scratch.table[unsigned(slot)], scratch.slots[unsigned(width)] = begin + width, slot
    columns[unsigned(begin + width)], weights[unsigned(begin + width)] = state, mass
    return width + 1


@inlined
def _finish(scratch: Scratch, columns: Columns, weights: Floats, begin: int, width: int) -> int:
    """Drop the negligible entries of a row, and return where it ends."""
    end, total = begin, 0.0
    for index in range(width):
        scratch.table[unsigned(scratch.slots[index])] = -1
        state, mass = columns[unsigned(begin + index)], weights[unsigned(begin + index)]
        columns[unsigned(end)], weights[unsigned(end)] = state, mass
        is_kept = mass >= LEAST_MASS
        total += mass * is_kept
        end += is_kept
    for entry in range(unsigned(begin), unsigned(end)):
        weights[entry] /= total
    return end


@kernel
def spread(
    layout: Layout,
    outcomes: Outcomes,
    scratch: Scratch,
    offsets: Offsets,
    columns: Columns,
    weights: Floats,
) -> int:
    """Write the rows of `outcomes`. Return the first outcome that is off the grid, or -1."""
    dimensions = len(layout.sizes)
    cells, order, fractions = scratch.cells, scratch.order, scratch.fractions
    offsets[0] = 0
    for row in range(len(outcomes.costs)):
        begin, width = signed(offsets[row]), 0
        for outcome in range(outcomes.offsets[row], outcomes.offsets[row + 1]):
            line = 0
            for axis in range(dimensions):
                cells[axis], fraction = _locate(
                    layout, axis, cells[axis], outcomes.points[outcome, axis]
                )
                if not -_OVERSHOOT_IN_CELLS <= fraction <= 1.0 + _OVERSHOOT_IN_CELLS:
                    return signed(outcome)
                line += cells[axis] * layout.line_strides[axis]
                place, fraction = axis, min(max(fraction, 0.0), 1.0)
                while place > 0 and fractions[place - 1] < fraction:
                    fractions[place], order[place] = fractions[place - 1], order[place - 1]
                    place -= 1
                fractions[place], order[place] = fraction, axis
            along, previous = cells[dimensions - 1], 1.0
            for corner in range(dimensions + 1):
                fraction = fractions[corner] if corner < dimensions else 0.0
                if previous > fraction:
                    state = layout.line_starts[line] + along
                    if state >= layout.line_starts[line + 1]:
                        return signed(outcome)
                    mass = outcomes.masses[outcome] * (previous - fraction)
                    width = _add(scratch, columns, weights, begin, width, state, mass)
                if corner < dimensions:
                    line += layout.line_strides[order[corner]]
                    along += order[corner] == dimensions - 1
                previous = fraction
        offsets[row + 1] = _finish(scratch, columns, weights, begin, width)
    return -1
