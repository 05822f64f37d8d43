//! Test any concurrent structure against a sequential model.
