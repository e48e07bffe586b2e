import pytest
from markets import ROOT

import workbench as wb


@pytest.mark.parametrize("name", wb.EXAMPLES)
def test_the_catalog_is_in_models(name):
    assert wb.read_market(ROOT / f"models/examples/{name}.json") == wb.example(name)
