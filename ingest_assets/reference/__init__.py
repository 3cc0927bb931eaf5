"""The small tables that staff keep by hand: awardees, and rights statements and rules."""
