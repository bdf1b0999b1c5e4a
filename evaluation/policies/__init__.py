"""From any form of policy that a user gives to a `BatchPolicy`."""
