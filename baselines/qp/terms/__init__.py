"""The terms of the QP. Each gives rows that are affine in the virtual input μ."""
