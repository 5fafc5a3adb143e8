"""A header, a title or a footnote may put numbers in percent. M|M|2 at load 1/2 has P(jobs=0) = E[wait] = 1/3."""

import pytest

CLAIMED = {
    "a half-width with other decimals": ("load,P(jobs=0) (%)\n0.99,0.5 +- 0.012", 0.005, 0.00012),
    "a measure that is no probability": ("load,CV[jobs] (%)\n0.5,111.8 +- 0.15", 1.118, 0.0015),
    "an interval": ("load,P(jobs=0) (%)\n0.5,33.3 [33.2; 33.4]", 0.333, 0.001),
    "a footnote mark": ("load,P(jobs=0) (%)\n0.5,33.33*", 0.3333, None),
    "the word": ("load,P(jobs=0) (per cent)\n0.5,33.33", 0.3333, None),
    "a title with the measure": ("P(jobs=0) (%)\nload,value\n0.5,33.33", 0.3333, None),
    "a relative half-width": ("load,E[wait],half_width (%)\n0.5,0.3334,0.1", 0.3334, 0.0003334),
    "the same in a row": ("load,0.5,0.6\nE[wait],0.3334,0.5626\nhalf_width (%),0.1,0.1", 0.3334, 0.0003334),
    "percentage points": ("load,P(jobs=0) (%),half_width (%)\n0.5,33.3,0.1", 0.333, 0.001),
    "the ends of an interval": ("load,P(jobs=0),low (%),high (%)\n0.5,0.333,33.2,33.4", 0.333, 0.001),
    "a title with another measure": ("E[wait] (%)\nload,P(jobs=0)\n0.5,0.3333", 0.3333, None),
    "a power of ten in a number": ("Runs of 2 x 10^6 events\nload,P(jobs=0)\n0.5,0.3333", 0.3333, None),
    "a percentage in a caption": ("All are good to 0.1 %\nload,P(jobs=0)\n0.5,0.3333", 0.3333, None),
}
IN_DOUBT = {
    "a caption": "Table 2: probabilities in %\nload,P(jobs=0)\n0.5,33.33",
    "a caption in words": "All values as percentages\nload,P(jobs=0)\n0.5,33.33",
    "a footnote": "load,P(jobs=0)\n0.5,33.33\nAll values in %.",
    "a row of units": "load,P(jobs=0)\n,%\n0.5,33.33",
    "the same among spaces": "load   P(jobs=0)\n       (%)\n0.5    33.33",
    "a factor in a caption": "Table 2: probabilities (\u00d7 10^3)\nload,P(jobs=0)\n0.5,333.3",
    "a factor in a footnote": "load,P(jobs=0)\n0.5,333.3\nAll entries are multiplied by 1000.",
    "a row of units with a dash": "load,P(jobs=0)\n-,(%)\n0.5,33.33",
}


@pytest.mark.parametrize(("text", "number", "half_width"), CLAIMED.values(), ids=CLAIMED)
def test_percent_holds_for_the_numbers_that_it_heads(read, text, number, half_width):
    value = read(text).values[0]
    claimed = value.statement.claimed
    assert (claimed.number.value, value.doubts) == (number, ())
    assert (claimed.half_width.value if claimed.half_width else 0) == pytest.approx(half_width or 0, rel=1e-9, abs=0)


@pytest.mark.parametrize(
    "text",
    [
        "load,E[wait],tolerance (%)\n0.5,0.35,0.1",
        "load,E[wait],tolerance in %\n0.5,0.35,0.1 + rounding",
        "tolerance (%),0.1\nload,E[wait]\n0.5,0.35",
    ],
)
def test_a_tolerance_in_percent_is_not_a_hundred_times_too_wide(read, text):
    assert read(text).values[0].statement.claimed.tolerance == 0.001


@pytest.mark.parametrize("text", IN_DOUBT.values(), ids=IN_DOUBT)
def test_a_value_that_may_be_scaled_cannot_disagree(read, text):
    (value,) = read(text).values
    assert any("speaks of percent" in doubt for doubt in value.doubts)
