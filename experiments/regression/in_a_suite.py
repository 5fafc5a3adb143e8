"""A property test as it would stand in your own suite. Run it with pytest, or as a script."""

from hypothesis import given, settings
from two_servers import closed_form

from qvalidate import testing


@settings(max_examples=15, deadline=None)
@given(testing.models("common_queue", max_load=0.95))
def test_closed_form(model):
    testing.assert_valid(model, closed_form)


if __name__ == "__main__":
    test_closed_form()
    print("closed_form has every property that was checked")
