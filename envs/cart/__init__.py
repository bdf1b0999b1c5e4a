"""The ECP Model 210 spring-cart."""
