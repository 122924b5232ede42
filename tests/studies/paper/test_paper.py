import pytest

import fibrilfem
from studies.paper import claims
from studies.paper.arrays import PaperArray


def test_verdicts_follow_the_printed_digits():
    verdicts = [claims.printed("", "", "0.56", ours).verdict for ours in (0.5649, 0.5651, None)]
    assert verdicts == [claims.REPRODUCED, claims.DIFFERS, claims.UNDECIDED]


@pytest.mark.parametrize(
    ("shape", "radius", "expected"), [("circle", 78.54, 0.9832843), ("square", 71.4, 0.9829997)]
)
def test_equations_12_and_15_give_the_reference_efficiency(shape, radius, expected):
    assert PaperArray(shape, radius, 3.57).efficiency("asymptotic") == pytest.approx(
        expected, rel=1e-6
    )


@pytest.mark.slow
def test_whole_command(tmp_path):
    outcome = fibrilfem.paper(fem=True)
    figure_6 = [claim for claim in outcome.claims if claim.where == "Fig. 6"]
    assert [claim.verdict for claim in figure_6] == [claims.DIFFERS, claims.REPRODUCED]
    assert outcome.shapes["square"].last_separation("uniform") == pytest.approx(22.9, abs=0.05)
    assert outcome.sweep[-1]["least_compliance"] == pytest.approx(-0.19, abs=0.005)
    for shape, tilt in outcome.crossings.items():
        array = outcome.shapes[shape].dense
        assert array.efficiency("numerical", tilt) == pytest.approx(
            array.efficiency("asymptotic", tilt), abs=2e-4
        )
    files = fibrilfem.save(outcome, tmp_path / "out")["files"]
    assert {f"figure{n}.{kind}" for n in range(2, 8) for kind in ("png", "pdf", "csv")} <= set(
        files
    )
