from specimens import circle, make_case

import fibrilfem
from fibrilfem.commands import page_of


def test_a_study_leads_with_the_keys_that_it_replaced():
    plain = make_case(circle(6))
    cut = plain.changed({"backing.radius": 8.0, "load.tilt_deg": 0.1})
    ours, theirs = (fibrilfem.study(case, "tilt") for case in (cut, plain))
    named = [each.key for each in ours.diagnostics if each.code == "key-replaced"]
    assert named == ["backing.radius", "load.tilt_deg"] and not theirs.replaced
    scope, findings = page_of(ours).verdict.split(". ", 1)
    assert "not the case's own specimen" in scope and "backing.radius" in scope
    assert findings == page_of(theirs).verdict
