//! The checker and its models.
