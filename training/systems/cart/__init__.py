"""Training and tuning on the spring-cart."""
