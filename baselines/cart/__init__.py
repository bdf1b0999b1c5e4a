"""What the controllers know of the spring-cart."""
