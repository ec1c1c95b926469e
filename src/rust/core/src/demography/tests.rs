//! Tests on surfaces built by hand.
