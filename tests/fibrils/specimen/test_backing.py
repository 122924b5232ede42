"""The keys of a stack, as a case file, `changed` and a sweep meet them."""

import math
import re

import pytest
from specimens import CASE_TEXT, make_case

import fibrilfem
from fibrilfem import InputError
from studies.sweep.store import point_name

FILM = {"modulus": 1000.0, "poisson": 0.38, "thickness": 0.5}
FOAM = {"modulus": 0.1, "poisson": 0.2, "thickness": "inf"}


def test_a_stack_is_read_with_units_and_survives_its_own_record():
    case = fibrilfem.example("cut-sample").changed(
        {"backing.below": [{"modulus": "4 GPa", "poisson": 0.38, "thickness": "50 um"}]}
    )
    assert case.backing.below == (fibrilfem.Layer(modulus=4e9, poisson=0.38, thickness=5e-5),)
    assert case.backing.interfaces == (1e-3,) and case.backing.depth == pytest.approx(1.05e-3)
    assert fibrilfem.load_case(case.to_dict()) == case
    assert "backing.below.0.modulus</th><td>4 GPa" in case._repr_html_()


@pytest.mark.parametrize("key", ["backing.below.1.modulus", "backing.below[1].modulus"])
def test_one_key_of_one_layer_can_be_changed(key):
    case = make_case(backing={"below": [FILM, FOAM]})
    changed = case.changed({key: 0.3})
    assert [layer.modulus for layer in changed.backing.layers] == [1.0, 1000.0, 0.3]
    assert changed.backing.depth == math.inf and not changed.backing.is_half_space
    assert point_name(changed, "footprint") != point_name(case, "footprint")


@pytest.mark.parametrize(
    ("backing", "message"),
    [
        ({"below": FILM}, "backing.below: must be a list of layers"),
        ({"below": [FILM] * 11}, "backing.below: has 11 layers"),
        ({"below": [FOAM, FILM]}, "backing.below.0.thickness: only the last"),
        ({"below": [FILM], "thickness": "inf"}, "backing.thickness: only the last"),
        ({"below": [FILM, FOAM], "radius": 30.0}, "backing.below.1.thickness: a pad"),
        ({"below": [FILM, FOAM | {"poisson": 0.6}]}, "backing.below.1.poisson: must be"),
        ({"below": [{"modulus": 1, "poisson": 0}]}, "backing.below.0.thickness: is missing"),
        ({"below": [FILM | {"base": "sliding"}]}, "backing.below.0.base: belongs to the whole"),
        ({"below": [FILM | {"modulos": 1}]}, "did you mean 'modulus'"),
        ({"below": [FILM | {"modulus": "1 GPa"}]}, "backing.below.0.modulus: has a unit"),
        ({"below": [FILM | {"modulus": 2e6}]}, "backing.below.0.modulus: is 2e+06 times"),
    ],
)
def test_a_bad_stack_is_refused_by_layer_and_key(backing, message):
    with pytest.raises(InputError, match=re.escape(message)):
        make_case(backing=backing)


@pytest.mark.parametrize("key", ["backing.below.2.modulus", "backing.below.modulus"])
def test_a_layer_that_is_not_there_cannot_be_changed(key):
    with pytest.raises(InputError, match="counted from 0"):
        make_case(backing={"below": [FILM, FOAM]}).changed({key: 1.0})


def test_a_file_holds_layers_as_an_array_of_tables(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text(f"{CASE_TEXT}[[backing.below]]\nmodulus = 5\npoisson = 0.3\nthickness = inf\n")
    assert fibrilfem.load_case(path).backing.below[0].thickness == math.inf
