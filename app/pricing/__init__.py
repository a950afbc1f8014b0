"""The mathematics. `app.pricing.run.price` turns a `RunRequest` into a `PricingResult`.

Importing this package or `app.pricing.schema` does not load the solver stack.
"""
