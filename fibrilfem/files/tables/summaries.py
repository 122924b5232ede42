"""Finds the rows of totals and statistics that programs and people put in a table."""

import re
import unicodedata
from collections.abc import Collection
from itertools import zip_longest
from pathlib import Path

from fibrilfem.files.tables.rows import Row

_STATISTIC = re.compile(
    r"(grand|sub|overall|sous)?("
    r"mean|average|avg|median|min|max|minimum|maximum|sum|total|totals|count|variance|sd|sem|"
    r"std|stdev|stddev|stderr|stderror|standarddeviation|standarderror|"
    r"mittel|mittelwert|durchschnitt|summe|gesamt|gesamtsumme|gesamtergebnis|anzahl|stabw|"
    r"standardabweichung|varianz|moyenne|mediane|somme|ecarttype|totalgeneral|media|promedio|"
    r"mediana|suma|soma|somma|totale|minimo|maximo|massimo|desviacion(estandar|tipica)|desvest|"
    r"desviopadrao|deviazionestandard|devst|gemiddelde|totaal|som|standaarddeviatie|medel|"
    r"medelvarde|summa|srednia|razem|среднее|итого|всего|сумма|медиана|мин|макс|"
    r"平均|平均值|平均値|合计|合計|总计|總計|标准差|標準偏差|最小值|最大值|最小値|最大値|평균|합계|표준편차"
    r")(values?)?"
)
# These count as statistics only beside one of those above, since alone they may be labels.
_BESIDE_ONE = re.compile(r"n|se|cv|var|range|mode|q[13]|iqr|\d\d%")


def without_summaries(
    rows: list[Row], places: Collection[int], path: Path, notes: list[str]
) -> list[Row]:
    """Return the rows that are not labelled as a statistic, given the places of the numbers."""
    labels: dict[int, tuple[int, str]] = {}
    for place, column in enumerate(zip_longest(*(row for _, row in rows))):
        texts = {c for c in column if isinstance(c, str) and c and not c[-1].isdigit()}
        found = {text for text in texts if _STATISTIC.fullmatch(_bare(text))}
        if not found:
            continue
        found |= {c for c in set(column) if c and _BESIDE_ONE.fullmatch(_bare(str(c)))}
        marked = {k: (place, cell) for k, cell in enumerate(column) if cell in found}
        if len(marked) < len(rows):  # Otherwise the word describes every fibril.
            labels = marked | labels
    if not labels:
        return rows
    last = max((k for k in range(len(rows)) if k not in labels), default=-1)
    # To the right of the numbers, and with fibrils below, the word is more likely a remark.
    remarks = {k for k, (place, _) in labels.items() if k < last and place > max(places)}
    for chosen, fate in (
        (labels.keys() - remarks, "left out as totals or statistics"),
        (remarks, "read as fibrils; delete them if they are statistics"),
    ):
        if chosen:
            shown = ", ".join(f"{rows[k][0]} ({labels[k][1]})" for k in sorted(chosen)[:8])
            more = f" and {len(chosen) - 8} more" * (len(chosen) > 8)
            notes.append(f"{path.name}: rows {shown}{more} were {fate}")
    return [row for k, row in enumerate(rows) if k not in labels or k in remarks]


def _bare(text: str) -> str:
    """Return a label without accents, punctuation, or an addition such as "(n = 3)"."""
    letters = unicodedata.normalize("NFKD", text.lower()).split("(")[0]
    return unicodedata.normalize("NFC", re.sub(r"[^\w%]|_", "", letters))
