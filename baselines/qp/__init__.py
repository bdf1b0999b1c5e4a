"""The paper's controllers and the safety filter: one quadratic program, with a choice of terms."""
