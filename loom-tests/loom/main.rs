//! Every structure under loom.
