"""The theorems that a certificate may name. Each module's `check(model, plan)` tests the premises."""
