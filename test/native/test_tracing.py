"""NumPy code gives the same numbers when it is traced into a kernel."""

import casadi
import numpy as np
import pytest

from bicycle_mpc.models.footprint import Footprint
from bicycle_mpc.native.tracing import columns, traced
from bicycle_mpc.planning.lateral_offset import offset_from
from bicycle_mpc.planning.segment import Samples

BODY = Footprint(2.0, 0.9, 0.3)
CASES = {
    "distance": lambda a, b, *_: [BODY.distance(a, b)],
    "clipped": lambda a, b, *_: [BODY.clipped(a + 1j * b)],
    "nearest_on": lambda a, b, c, d, *_: [BODY.nearest_on(a + 1j * b, np.exp(1j * c), np.abs(d))],
    "offset_from": lambda *values: offset_from(Samples(*values[:9]), *values[9:]),
    "logic": lambda a, b, c, *_: [np.where((a > b) & ~(b <= c) | (c < 0), a + 1j * b, -c)],
}


@pytest.mark.parametrize("case", CASES)
def test_symbols_give_what_arrays_give(case):
    numbers = np.random.default_rng(0).uniform(-4, 4, (50, 13))
    symbols = casadi.SX.sym("values", *numbers.shape)
    function = casadi.Function("traced", [symbols], [columns(*CASES[case](*traced(symbols)))])
    expected = [
        part
        for value in CASES[case](*numbers.T)
        for part in ((value.real, value.imag) if np.iscomplexobj(value) else (value,))
    ]
    assert function(numbers).full() == pytest.approx(np.transpose(expected))


@pytest.mark.parametrize("code", [lambda x: 1 if x > 0 else 0, np.cumsum, np.arccos, np.add.reduce])
def test_what_a_kernel_cannot_do_is_refused(code):
    (value,) = traced(casadi.SX.sym("values", 3))
    with pytest.raises(TypeError):
        code(value)
