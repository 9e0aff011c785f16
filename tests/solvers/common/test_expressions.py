import numpy as np

from modelspec.solvers.common.milp.expressions import Variables, add_rows
from modelspec.solvers.common.milp.program import Program


def test_rows_have_the_activity_of_their_formula():
    program, draw = Program(), np.random.default_rng(0)
    x = Variables(program.add_columns("x", 5, integer=False))
    z = Variables(program.add_columns("z", 1, integer=False))
    weight, point = draw.normal(size=5), draw.normal(size=6)
    group, some = np.array([0, 2, 0, 2, 2]), np.array([4, 4, 1])
    left = (weight * x).summed_by(group, 3) - 2 * (x[some] - z.repeated(3))
    expected = np.bincount(group, weight * point[:5]) - 2 * (point[some] - point[5])
    for rows, limits in [
        (left <= 1, (-np.inf, 1)),
        (left >= 2, (2, np.inf)),
        (left.equal_to(3), (3, 3)),
    ]:
        block = add_rows(program, "rows", rows)
        assert np.allclose(block.activity(point), expected)
        assert set(zip(block.floor, block.ceiling, strict=True)) == {limits}
