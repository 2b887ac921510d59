"""Tables into typed values: positions, marks, members, scenarios and rates."""
