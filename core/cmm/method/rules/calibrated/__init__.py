"""The default rule: sequential Morris tests that hold their error rates, and then a certificate."""
