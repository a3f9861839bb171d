"""The cross terms: what two-point flows miss, from LRBF gradients. docs/cross-terms.md derives them."""
