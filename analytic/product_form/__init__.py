"""Laws that are finite sums of product forms on lattice cones, summed in closed form."""

from analytic.product_form.block import Block
from analytic.product_form.law import ProductFormLaw

__all__ = ["Block", "ProductFormLaw"]
