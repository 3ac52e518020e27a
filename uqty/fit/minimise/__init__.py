"""How a cost is minimised: by QR if the model is linear, a trust region for χ², else Newton."""
