//! Every structure under shuttle.
