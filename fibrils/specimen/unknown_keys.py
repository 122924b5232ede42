"""Says what to do about a key that does not exist, however it was given."""

import difflib
import re
from collections.abc import Collection, Iterable

from fibrils.specimen.misnomers import MISNOMERS, NOT_MODELLED

# Words this alike differ by a slip of the hand: one letter in five.
_ALIKE = 0.8
# A slip adds or drops at most this many letters. A longer word has another part, and meaning.
_MOST_LETTERS = 2
_UNIT_SUFFIX = re.compile(r"_(m|cm|mm|[uµμ]m|nm|in|[kmg]?pa|[munµμ]?n|deg|degrees|m?rad)$")
# The keys of a section, as in fibril.pillar_radius, may repeat what the section is about.
_SUBJECTS = {
    "fibril": "fibril",
    "pillar": "fibril",
    "fibre": "fibril",
    "fiber": "fibril",
    "post": "fibril",
    "backing": "backing",
    "pad": "backing",
    "layer": "backing",
    "array": "array",
}


def unknown_key(section: str, name: str, known: Collection[str]) -> str:
    """Return the text that follows an unknown key in its error.

    `section` is empty at the top of a case. `known` are the keys, as in "fibril.radius".
    Meaning comes before spelling, so that `speed` is never taken for `seed`.
    """
    prefix = f"{section}." if section else ""
    own = [key.removeprefix(prefix).split(".")[0] for key in known if key.startswith(prefix)]
    own = list(dict.fromkeys(own))
    word = _plain(name)
    advice = _exact(section, word, own, known) or _approximate(section, word, own, known)
    where = f"the keys of [{section}] are" if section else "a case has"
    return f"unknown key; {advice or f'{where} {", ".join(own)}'}"


def _plain(name: str) -> str:
    """Return a name such as "Young's modulus" or "youngsModulus" as youngs_modulus."""
    parted = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z]{2})", "_", name[:100].strip())
    return re.sub(r"[-\s]+", "_", parted.lower().replace("'", ""))


def _exact(section: str, word: str, own: list[str], known: Collection[str]) -> str | None:
    if word in own:
        return f"did you mean '{word}'?"
    if advice := _misnomer(section, word):
        return advice
    if homes := [key for key in known if key.partition(".")[2] == word]:
        return f"it belongs in another table, as {' or '.join(homes)}"
    if any(key.startswith(f"{word}.") for key in known):
        return f"[{word}] is a table of its own"
    subject, _, rest = word.partition("_")
    if home := _SUBJECTS.get(subject):
        return f"write {home}.{rest}" if f"{home}.{rest}" in known else _misnomer(home, rest)
    return None


def _approximate(section: str, word: str, own: list[str], known: Collection[str]) -> str | None:
    stem = _UNIT_SUFFIX.sub("", word)
    if stem != word and (advice := _exact(section, stem, own, known)):
        return (
            f"{advice}{'' if advice.endswith('?') else '.'} A unit goes in the value, not the key"
        )
    meant = [
        each for row in MISNOMERS if _applies(row.sections, section) for each in row.words.split()
    ]
    if (slip := _slip_of(word, [*own, *meant])) in own:
        return f"did you mean '{slip}'?"
    if slip:
        return f"if you meant '{slip}': {_misnomer(section, slip)}"
    # One part that is not modelled, as in cap_radius, decides for the whole word.
    parts = f"_{word}_"
    for row in (row for row in NOT_MODELLED if _applies(row.sections, section)):
        if any(len(w) > 2 and f"_{w}_" in parts for w in row.words.split()):
            return row.advice
    return None


def _misnomer(section: str, word: str) -> str | None:
    rows = (row for row in MISNOMERS if _applies(row.sections, section))
    return next((row.advice for row in rows if word in row.words.split()), None)


def _applies(sections: str, section: str) -> bool:
    return not sections or section in sections.split()


def _slip_of(word: str, words: Iterable[str]) -> str | None:
    """Return the word that was mistyped, if one is near enough."""
    near = [each for each in words if _is_slip(word, each)]
    return next(iter(difflib.get_close_matches(word, near, 1, 0)), None)


def _is_slip(word: str, meant: str) -> bool:
    """Compare part by part, so that a long part in common does not hide one that differs."""
    if word.replace("_", "") == meant.replace("_", ""):
        return True
    parts, others = word.split("_"), meant.split("_")
    return len(parts) == len(others) and all(
        abs(len(a) - len(b)) <= _MOST_LETTERS
        and (sorted(a) == sorted(b) or difflib.SequenceMatcher(None, a, b).ratio() >= _ALIKE)
        for a, b in zip(parts, others, strict=True)
    )
