"""Signal quality: `segments`, our `features` and the paper's `indices`, and the `model` that scores them."""
