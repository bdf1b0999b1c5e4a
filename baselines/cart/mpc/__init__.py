"""The spring-cart's model-predictive controller: identify both carts, then plan a second ahead."""
