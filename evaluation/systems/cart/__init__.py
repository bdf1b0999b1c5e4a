"""The spring-cart's figures and replay."""
