"""From whatever a user calls a policy to something that the harness can drive."""
