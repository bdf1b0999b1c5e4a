"""The spring-cart's model-predictive controller: identify both carts, then plan a second ahead.

It first pulls the cart away from the limit for 30 ms, to see how it responds. The estimator tries each delay up to
35 ms. If the plan's solver does not converge, the controller pulls away from the limit again.
"""
