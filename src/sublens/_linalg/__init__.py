"""Compiled linear algebra, which the data and the source share: sparse rows and the Cholesky solver. Private."""
