"""The file that `fibril.curve` names, however it was saved."""

import openpyxl
import pytest
from specimens import CASE_TEXT

import fibrilfem
from fibrils.runtime.errors import InputError

LAW = 'law = "table"\ncurve = "data/law.csv"\n'
BARE = CASE_TEXT.replace("modulus = 1.0\nstrength", "strength") + LAW
WITH_UNITS = f"""\
backing = {{modulus = "1 MPa", poisson = 0.5, thickness = "1 mm"}}
array = {{shape = "rectangle", count = [3, 2], spacing = "35 um"}}
[fibril]
radius = "10 um"
length = "50 um"
strength = "10 uN"
{LAW}"""


def load(folder, case, content=None, encoding="utf-8"):
    (folder / "data").mkdir(exist_ok=True)
    if content is not None:
        (folder / "data" / "law.csv").write_bytes(content.encode(encoding))
    (folder / "case.toml").write_text(case)
    return fibrilfem.load_case(folder / "case.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "content",
    [
        "strain,stress (kPa)\n0,0\n0.125,250\n0.25,500\n",
        "Stress [MPa]\tStrain [%]\r\n0.5\t25\r\n0.25\t12.5\r\n0\t0\r\n",
        "Probe 3\n\nStrain;Stress\n%;N/mm²\n0;0\n12,5;0,25\n25;0,5\n",
        "time,strain %,stress_kPa\n0,0,0\n1,12.5,250\n2,25,500\n",
        "strain,stress\n(mm/mm),(MPa)\n0,0\n0.125,0.25\n0.25,0.5\n",
        "strain (-),stress (Pa)\n0,0\n0.125,2.5e5\n0.25,5e5\n",
        "strain (%),stress\n,MPa\n0,0\n12.5,0.25\n25,0.5\n",
        "STRAIN;STRESS (KPA)\n0,0%;0\n12,5%;250\n25,0 %;500\n",
        "# Stress unit: kPa\nstrain stress\n0 0\n0.125 250\n0.25 500\n",
        "# strain in %, stress in kPa\nstrain,stress\n0,0\n12.5,250\n25,500\n",
        "Engineering strain (%),Engineering stress (MPa)\n0,0\n12.5,0.25\n25,0.5\n",
        "Tensile strain (%),stress (MPa)\n0,0\n12.5,0.25\n25,0.5\n",
    ],
)
def test_spellings(tmp_path, content, encoding):
    fibril = load(tmp_path, WITH_UNITS, content, encoding).fibril
    assert fibril.curve.strain == (0, 0.125, 0.25) and fibril.curve.stress == (0, 2.5e5, 5e5)
    assert fibril.modulus == pytest.approx(2e6, rel=1e-14)


def test_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Tensile test"], ["strain", "stress"], ["%", "kPa"], [0, 0], [25, 500]):
        book.active.append(row)
    book.save(tmp_path / "law.xlsx")
    assert load(tmp_path, WITH_UNITS.replace("data/law.csv", "law.xlsx")).fibril.modulus == 2e6


@pytest.mark.parametrize(
    ("content", "modulus", "note"),
    [
        (
            "strain (%),stress (kPa)\n0,0\n25,500\n",
            2000,
            "bare numbers are taken to be in the same",
        ),
        ("0,0\n0.25,500\n", 2000, "taken as strain and stress"),
        ("strain,stress\n0,0\n25,500\n", 20, "if it is in per cent"),
    ],
)
def test_what_is_assumed_is_said_with_its_key(tmp_path, content, modulus, note):
    case = load(tmp_path, BARE, content)
    (diagnostic,) = case.diagnostics
    assert case.fibril.modulus == modulus and case.notes == (diagnostic.text,)
    assert (diagnostic.code, diagnostic.key) == ("reading", "fibril.curve") and note in case.notes[
        0
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (None, "cannot be read"),
        ("strain,stress\n0,0\n0.1,1\n", "the column stress has no unit but the case has"),
        ("strain,stress (mm)\n0,0\n0.1,1\n", "the column stress: 'mm' has the wrong dimension"),
        ("strain (mm),stress (Pa)\n0,0\n0.1,1\n", "'mm' is not a unit of nominal strain"),
        ("true strain,true stress\n0,0\n0.1,1\n", "no header row.*'true strain'.*nominal"),
        ("True strain (%),True stress (Pa)\n0,0\n10,1\n", "no header row.*nominal"),
        ("strain,stress (Pa)\n0,0\n0.1,x\n", "row 3: stress must be a finite number"),
        ("# Run 2\nstrain,stress (Pa)\n\n0,0\n0.1,2\n0.2,1\n", "row 6: the stress falls.*row 5"),
    ],
)
def test_errors_name_the_case_the_key_and_the_file(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"case\.toml: fibril\.curve: .*law\.csv.*{message}"):
        load(tmp_path, WITH_UNITS, content)
