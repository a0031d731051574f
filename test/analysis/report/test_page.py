import math
import subprocess
import sys

import numpy as np
import pytest

from bicycle_mpc.analysis.report import page

MARKUP = '<b class="x">R&D</b>'


@pytest.mark.parametrize(
    "build",
    [
        page.page,
        page.paragraph,
        page.section,
        lambda text: page.verdict(text, passed=True),
        lambda text: page.key_figures({text: text}),
        lambda text: page.table([text], [[text]]),
        lambda text: page.element("p", title=text),
        lambda text: page.embedded(page.new_figure(), text),
    ],
)
def test_text_stays_text(build):
    written = build(MARKUP)
    assert MARKUP not in written
    assert "&lt;b class=&quot;x&quot;&gt;R&amp;D&lt;/b&gt;" in written


def test_parts_nest_without_being_escaped_twice():
    assert "<section><h2>a</h2><p>1 &lt; 2</p></section>" in page.page(
        "title", page.section("a", page.paragraph("1 < 2"))
    )


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        (0.123456, "0.1235"),
        (np.float32(2.5), "2.5"),
        (128916.4, "128916"),
        (-0.0, "0"),
        (12345, "12345"),
        (math.inf, "inf"),
        (math.nan, "\N{EN DASH}"),
        (None, "\N{EN DASH}"),
        ("caf\udce9.yaml", "caf?.yaml"),
    ],
)
def test_values_are_shown_for_reading(value, shown):
    assert page.escaped(value) == shown


def test_a_figure_is_embedded_in_the_page():
    assert 'src="data:image/png;base64,iVBOR' in page.embedded(page.new_figure(), "caption")


def test_figures_need_no_pyplot():
    program = (
        "import sys; from bicycle_mpc.analysis.report import page;"
        "page.embedded(page.new_figure(), ''); print('matplotlib.pyplot' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "False\n"
