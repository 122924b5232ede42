import pytest
from hypothesis import settings
from specimens import CASE_TEXT

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20, database=None)
settings.load_profile("seeded")


@pytest.fixture
def case_file(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text(CASE_TEXT)
    return path


@pytest.fixture
def tabulate(record_property):
    """Return a function by which a slow test reports one row of a table in the docs.

    It takes the table's name, the cells that name the row, and the row's figures. Both are
    dictionaries from a heading to what is shown. `./run evidence` writes the table, and pytest's
    -s prints the row.
    """

    def add_row(table, labels, figures):
        labels, figures = ({k: str(v) for k, v in cells.items()} for cells in (labels, figures))
        print(f"\n{table}:", "; ".join(f"{k}: {v}" for k, v in (labels | figures).items()))
        record_property("table row", {"table": table, "labels": labels, "figures": figures})

    return add_row
